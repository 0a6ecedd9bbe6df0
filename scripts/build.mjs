// Builds dist/: the command, the library entry points, and the programs that run in and beside a sandbox.
import { cpSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

/**
 * These have native parts or read their own files, or few installs load them. All others are bundled, because Node
 * spends much of a start on finding and reading their many small files.
 */
const INSTALLED = ["@1password/sdk", "@kubernetes/client-node", "dockerode", "esbuild", "node-pg-migrate", "pg-native"];

/** @type {import("esbuild").BuildOptions} */
const common = {
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20",
  outdir: "dist",
  logLevel: "warning",
  // Node keeps all the source that it has loaded in memory. Names stay, so stack traces can be read.
  minifyWhitespace: true,
  lineLimit: 200,
  // Its main file hides its imports from a bundler.
  alias: { "jsonc-parser": "jsonc-parser/lib/esm/main.js" },
  banner: {
    js: 'import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);',
  },
};

rmSync("dist", { recursive: true, force: true });
await Promise.all([
  build({
    ...common,
    entryPoints: {
      bobbin: "cli/main.ts",
      "workflow-worker": "api/workflows/worker/main.ts",
      client: "protocol/client.ts",
      "front-end": "sdk/front-end/index.ts",
    },
    external: INSTALLED,
    splitting: true,
  }),
  // Each of these is one file, because it runs where there is no node_modules.
  build({
    ...common,
    entryPoints: {
      sdk: "sdk/index.ts",
      proxy: "proxy/main.ts",
      "install-harnesses": "api/backends/docker/install-harnesses.ts",
      "sandbox/runner": "sandbox/runner/main.ts",
      "sandbox/reader": "sandbox/runner/inspect/main.ts",
      "sandbox/background": "sandbox/background/main.ts",
      "sandbox/call": "sandbox/call/main.ts",
      "sandbox/anthropic-sdk": "sandbox/harnesses/hosted/anthropic-sdk.ts",
      "sandbox/tool-host": "sandbox/tool-host/main.ts",
      "sandbox/mcp-servers": "sandbox/tool-host/servers/main.ts",
      "sandbox/tool-job": "sandbox/tool-host/job/main.ts",
    },
  }),
  // Preloaded into the agent's own Node programs, which may be of any version.
  build({
    ...common,
    format: "cjs",
    target: "node16",
    banner: {},
    outExtension: { ".js": ".cjs" },
    entryPoints: { "sandbox/node-proxy": "sandbox/node-proxy/main.ts" },
  }),
  // The console's page, for browsers.
  build({
    entryPoints: [
      { in: "web/main.tsx", out: "app" },
      { in: "web/styles/app.css", out: "app" },
      { in: "web/workspace/highlighter/main.ts", out: "highlighter" },
    ],
    bundle: true,
    external: ["/console/assets/*"],
    minify: true,
    format: "esm",
    target: ["chrome123", "firefox120", "safari17.5"],
    outdir: "dist/console",
    logLevel: "warning",
  }),
]);
cpSync("web/public", "dist/console", { recursive: true });
cpSync("api/base/db/migrations", "dist/migrations", { recursive: true });
cpSync("sandbox/Dockerfile", "dist/sandbox.Dockerfile");
