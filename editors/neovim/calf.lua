-- Runs calf-repl's language server for .calf files, in Neovim 0.7 or later.
local client
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = "*.calf",
  callback = function(event)
    vim.bo.filetype, vim.bo.commentstring, vim.bo.omnifunc = "calf", "-- %s", "v:lua.vim.lsp.omnifunc"
    local config = { name = "calf", cmd = { "calf-repl", "--lsp" }, root_dir = vim.fn.getcwd() }
    client = client or (vim.lsp.start or vim.lsp.start_client)(config)
    vim.lsp.buf_attach_client(event.buf, client)
  end,
})
