// What the extension starts, with stand-ins for the editor and its client.
const assert = require("assert");
const fs = require("fs");
const Module = require("module");
const os = require("os");
const path = require("path");
const test = require("node:test");

async function activated({ folder, setting = "", isTrusted = true, fails = false }) {
  const seen = { started: [], errors: [] };
  const workspace = {
    isTrusted,
    workspaceFolders: folder && [{ uri: { fsPath: folder } }],
    getConfiguration: () => ({ get: () => setting }),
    createFileSystemWatcher: () => ({}),
    onDidGrantWorkspaceTrust: (listener) => (seen.trust = listener),
  };
  class LanguageClient {
    constructor(id, name, server) {
      this.server = server;
    }
    async start() {
      if (fails) throw new Error("not found");
      seen.started.push([this.server.command, ...this.server.args]);
    }
  }
  const standIns = {
    vscode: { workspace, window: { showErrorMessage: (text) => seen.errors.push(text) } },
    "vscode-languageclient/node": { LanguageClient },
  };
  const load = Module._load;
  Module._load = (name, ...rest) => standIns[name] ?? load(name, ...rest);
  delete require.cache[require.resolve("../extension.js")];
  const extension = require("../extension.js");
  Module._load = load;
  await extension.activate({ subscriptions: [] });
  return seen;
}

test("the setting comes first, then the folder's .venv, then PATH", { skip: os.platform() === "win32" }, async () => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "pixy"));
  assert.deepEqual((await activated({ folder })).started, [["pixyhw", "lsp"]]);
  fs.mkdirSync(path.join(folder, ".venv/bin"), { recursive: true });
  fs.writeFileSync(path.join(folder, ".venv/bin/pixyhw"), "");
  assert.deepEqual((await activated({ folder })).started, [[path.join(folder, ".venv/bin/pixyhw"), "lsp"]]);
  assert.deepEqual((await activated({ folder, setting: "/my own" })).started, [["/my own", "lsp"]]);
  fs.rmSync(folder, { recursive: true });
});

test("nothing runs until the folder is trusted", async () => {
  const seen = await activated({ isTrusted: false });
  assert.deepEqual(seen.started, []);
  await seen.trust();
  assert.equal(seen.started.length, 1);
});

test("a missing command is explained", async () => {
  assert.match((await activated({ fails: true })).errors[0], /Install pixyhw/);
});
