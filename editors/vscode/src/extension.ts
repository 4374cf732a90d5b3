// Starts the language server, and keeps the goals panel on the cursor.

import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";
import { type Focus, page } from "./page";

let client: LanguageClient | undefined;

async function start(): Promise<void> {
  await deactivate();
  const settings = vscode.workspace.getConfiguration("calf");
  const command = settings.get("program", "calf-repl");
  const args = ["--lsp", ...settings.get<string[]>("include", []).flatMap((folder) => ["-I", folder])];
  client = new LanguageClient("calf", "Calf", { command, args }, { documentSelector: [{ language: "calf" }] });
  await client.start().catch(() => {
    vscode.window.showErrorMessage(`Cannot run ${command}. Install calf-repl, or give its path in calf.program.`);
  });
}

class GoalsPanel {
  private panel: vscode.WebviewPanel | undefined;
  private latestRequest = 0;

  async show(): Promise<void> {
    if (!this.panel) {
      const column = { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true };
      this.panel = vscode.window.createWebviewPanel("calf.goals", "Calf", column, { enableScripts: true });
      this.panel.webview.html = page(null);
      this.panel.onDidDispose(() => {
        this.panel = undefined;
      });
    }
    this.panel.reveal(undefined, true);
    await this.refresh();
  }

  async refresh(): Promise<void> {
    const editor = vscode.window.activeTextEditor;
    if (!this.panel || !client || editor?.document.languageId !== "calf") return;
    const request = ++this.latestRequest;
    const place = client.code2ProtocolConverter.asTextDocumentPositionParams(editor.document, editor.selection.active);
    // An edit cancels the request, and then causes another.
    const focus = await client.sendRequest<Focus | null>("calf/focus", place).catch(() => undefined);
    if (focus !== undefined && this.panel && request === this.latestRequest) this.panel.webview.html = page(focus);
  }
}

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const goals = new GoalsPanel();
  context.subscriptions.push(
    vscode.commands.registerCommand("calf.showGoals", () => goals.show()),
    vscode.commands.registerCommand("calf.restart", start),
    vscode.window.onDidChangeTextEditorSelection(() => goals.refresh()),
    vscode.window.onDidChangeActiveTextEditor(() => goals.refresh()),
    vscode.languages.onDidChangeDiagnostics(() => goals.refresh()),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("calf") && start()),
  );
  await start();
}

export async function deactivate(): Promise<void> {
  if (client?.isRunning()) await client.stop();
}
