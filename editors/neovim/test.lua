-- Drives the server named by CALF_REPL through Neovim's own client, set up as the manual says.

local PATIENCE_MS = 60000

local function await(what, condition)
  assert(vim.wait(PATIENCE_MS, condition, 10), "timed out waiting for " .. what)
end

local function expect(actual, expected)
  assert(vim.deep_equal(actual, expected), "expected " .. vim.inspect(expected) .. ", got " .. vim.inspect(actual))
end

local function line(number)
  return vim.fn.getline(number)
end

local function move_to(number, text)
  vim.api.nvim_win_set_cursor(0, { number, assert(line(number):find(text, 1, true)) - 1 })
end

local function request(method, more)
  local params = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), more or {})
  local _, response = next(assert(vim.lsp.buf_request_sync(0, method, params, PATIENCE_MS)))
  return assert(response.result, method .. ": " .. vim.inspect(response))
end

local function await_errors(count)
  await(count .. " diagnostics", function()
    return #vim.diagnostic.get(0) == count
  end)
  return vim.diagnostic.get(0)
end

local function test()
  local folder = vim.fn.tempname()
  vim.fn.mkdir(folder, "p")
  -- The manual's lines look for this name on the PATH, whatever the binary under test is called.
  assert(vim.loop.fs_symlink(vim.env.CALF_REPL, folder .. "/calf-repl"))
  vim.env.PATH = folder .. ":" .. vim.env.PATH
  vim.env.XDG_CACHE_HOME = folder .. "/cache"
  dofile("neovim/calf.lua")
  vim.fn.chdir(folder)
  vim.fn.writefile({ "/-- Twice as much. -/", "def double (n : Nat) : Nat := n + n" }, "twice.calf")
  -- As Windows saves it, with a character outside the basic plane and a decomposed accent before the mistake.
  vim.fn.writefile({
    "\239\187\191import twice\r",
    "def four : Nat := /- 😀 e\204\129 -/ duoble 2\r",
    "def size : Nat := length [four]\r",
  }, "main.calf")

  vim.cmd("edit main.calf")
  local mistake = await_errors(1)[1]
  expect(line(mistake.lnum + 1):sub(mistake.col + 1, mistake.end_col), "duoble")

  move_to(2, "duoble")
  local range = vim.lsp.util.make_range_params(0, "utf-16").range
  local fix = request("textDocument/codeAction", { range = range, context = { diagnostics = {} } })[1]
  vim.lsp.util.apply_workspace_edit(fix.edit, "utf-16")
  expect(line(2), "def four : Nat := /- 😀 e\204\129 -/ double 2")
  await_errors(0)

  move_to(2, "double")
  local hover = request("textDocument/hover").contents.value
  assert(hover:find("double (n : Nat) : Nat", 1, true) and hover:find("Twice as much.", 1, true), hover)

  vim.lsp.util.apply_workspace_edit(request("textDocument/rename", { newName = "twofold" }), "utf-16")
  expect(line(2), "def four : Nat := /- 😀 e\204\129 -/ twofold 2")
  move_to(2, "twofold")
  -- Neovim sends the edits of a hidden buffer after a pause.
  await("the new name to be known", function()
    local found = vim.lsp.buf_request_sync(0, "textDocument/definition", vim.lsp.util.make_position_params(0, "utf-16"))
    local _, response = next(found or {})
    return response and response.result ~= nil
  end)
  vim.lsp.buf.definition()
  await("the import to open", function()
    return vim.fn.expand("%:t") == "twice.calf"
  end)
  expect(vim.fn.expand("<cword>"), "twofold")

  -- The import is not saved, and its importer must notice all the same.
  vim.fn.setline(2, "def twofold (n : Bool) : Nat := 0")
  vim.cmd("hide edit main.calf")
  await("a type error", function()
    local found = vim.diagnostic.get(0)[1]
    return found and found.code == "type"
  end)

  move_to(3, "length")
  vim.lsp.buf.definition()
  await("the prelude to open", function()
    return vim.fn.expand("%:p"):find("/prelude/", 1, true) ~= nil
  end)
  expect(vim.fn.expand("<cword>"), "length")

  -- An edit makes a later check endless. Its own error goes at once, and the last one stays with its line.
  vim.fn.writefile({
    ":set timeout none",
    "def depth : Nat := true",
    "def spin : Nat -> Nat -> Nat | 0, k => k + 1",
    "  | n + 1, k => if spin n k == spin n (k + 1) then 0 else k + 1",
    ":eval spin depth 0",
    "def last : Nat := lost",
  }, "slow.calf")
  vim.cmd("hide edit slow.calf")
  await_errors(2)
  vim.api.nvim_buf_set_lines(0, 1, 2, true, { "def depth : Nat :=", "  60" })
  expect(line(await_errors(1)[1].lnum + 1), "def last : Nat := lost")
end

local passed, reason = xpcall(test, debug.traceback)
io.stdout:write(passed and "passed\n" or reason .. "\n")
vim.cmd(passed and "qall!" or "cquit!")
