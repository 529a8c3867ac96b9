// Usage: node run.mjs SCRIPT [FILE_OR_FOLDER ...]
// Runs SCRIPT on MicroPython with ulab; the other arguments appear in its root folder.
import { readFileSync, readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

const home = new URL("node_modules/@micropython/micropython-webassembly-pyscript/", import.meta.url);
const { loadMicroPython } = await import(new URL("micropython.mjs", home));
const python = await loadMicroPython({
  url: fileURLToPath(new URL("micropython-ulab.wasm", home)),
  heapsize: 16 << 20,
  pystack: 16384,
  stdout: console.log,
  stderr: console.error,
});

const [script, ...mounts] = process.argv.slice(2);
const pending = mounts.map((source) => [source, `/${basename(source)}`]);
for (const [source, target] of pending) {
  if (statSync(source).isFile()) {
    python.FS.writeFile(target, readFileSync(source));
  } else if (basename(source) !== "__pycache__") {
    python.FS.mkdir(target);
    pending.push(...readdirSync(source).map((name) => [join(source, name), `${target}/${name}`]));
  }
}

try {
  python.runPython(readFileSync(script, "utf8"));
  // This build collects garbage only between calls, so a long script does its work in step().
  const step = python.globals.get("step");
  while (step && step());
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
