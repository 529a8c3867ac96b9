// Usage: node repl.mjs [CODE_TO_RUN_FIRST]
// Stands in for a board: real MicroPython behind the raw REPL protocol, on a loopback port that it prints.
// It ends when its standard input is closed.
import { createServer } from "node:net";
import { fileURLToPath } from "node:url";

const home = new URL("node_modules/@micropython/micropython-webassembly-pyscript/", import.meta.url);
const { loadMicroPython } = await import(new URL("micropython.mjs", home));
let printed = "";
const python = await loadMicroPython({
  url: fileURLToPath(new URL("micropython-ulab.wasm", home)),
  heapsize: 16 << 20,
  pystack: 16384,
  stdout: (line) => (printed += `${line}\r\n`),
});
// On a board the empty path is the working folder.
python.runPython('import os, uos; os.stat = lambda path: uos.stat(path or ".")');
python.runPython(process.argv[2] ?? "");

const PROMPT = "raw REPL; CTRL-B to exit\r\n>";
const PASTE = "\x05A\x01";

function execute(code) {
  let failure = (printed = "");
  try {
    python.runPython(code);
  } catch (error) {
    failure = error.message.replace("OSError: 44", "OSError: [Errno 2] ENOENT"); // as a board numbers it
  }
  return `\x04${printed}\x04${failure}\x04>`;
}

const server = createServer({ noDelay: true }, (socket) => {
  let received = "";
  socket.setEncoding("utf8").on("error", () => socket.destroy());
  socket.on("data", (text) => {
    for (const character of text) {
      received += character;
      if (character > "\x04") continue;
      if (received.endsWith(PASTE)) {
        received = PASTE;
        socket.write("R\x01\x7f\x7f"); // a window larger than any command
        continue;
      }
      if (character === "\x01") socket.write(PROMPT);
      if (character === "\x04") {
        socket.write(received.startsWith(PASTE) ? execute(received.slice(3, -1)) : `soft reboot\r\n${PROMPT}`);
      }
      received = "";
    }
    // "Send more", which spares the wait for a delayed TCP acknowledgement.
    if (received.startsWith(PASTE) && received !== PASTE) socket.write("\x01");
  });
});
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
process.stdin.on("end", () => process.exit()).resume();
