// Serves the socket that it is given, or else its standard input and output.
import { servePipes, serveSocket } from "interlock-runtime";

const [path] = process.argv.slice(2);
const handlers = { pid: () => process.pid };
if (path) {
  await serveSocket(path, handlers);
  console.log("listening");
} else {
  servePipes({ input: process.stdin, output: process.stdout }, handlers);
}
