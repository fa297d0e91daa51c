const fs = require("fs");
const path = require("path");
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

function command() {
  const folders = (vscode.workspace.workspaceFolders ?? []).map((folder) => folder.uri.fsPath);
  const inVenv = process.platform === "win32" ? ".venv/Scripts/pixyhw.exe" : ".venv/bin/pixyhw";
  const nearby = folders.map((folder) => path.join(folder, inVenv)).find((file) => fs.existsSync(file));
  return vscode.workspace.getConfiguration("pixy").get("command") || nearby || "pixyhw";
}

async function start(context) {
  const watcher = vscode.workspace.createFileSystemWatcher("**/{*.px,*.pxy,*.v,*.sv,pixyhw.toml}");
  context.subscriptions.push(watcher);
  const server = { command: command(), args: ["lsp"] };
  const options = { documentSelector: [{ language: "pixy" }], synchronize: { fileEvents: watcher } };
  client = new LanguageClient("pixy", "Pixy", server, options);
  try {
    await client.start();
  } catch {
    client = undefined;
    vscode.window.showErrorMessage(`Cannot run "${server.command} lsp". Install pixyhw, or set pixy.command.`);
  }
}

exports.activate = async (context) => {
  // A folder's own .venv is a program from whoever made the folder.
  if (vscode.workspace.isTrusted) await start(context);
  else context.subscriptions.push(vscode.workspace.onDidGrantWorkspaceTrust(() => start(context)));
};

exports.deactivate = () => client?.stop();
