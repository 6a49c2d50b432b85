/**
 * What the runtime loads with `require`. This one file is CommonJS, since a bundler follows a plain
 * `require`, and leaves one that was made by `createRequire` to fail where there is no `node_modules`.
 */

const manifest: {
  version: string;
  description: string;
} = require("interlock-runtime/package.json");

function loadOpenTelemetry(): typeof import("@opentelemetry/api") {
  return require("@opentelemetry/api");
}

export = { manifest, loadOpenTelemetry };
