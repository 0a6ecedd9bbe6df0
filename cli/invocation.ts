import { delimiter, relative } from "node:path";
import { isInstalled } from "../api/backends/host/run.ts";

/** npm adds its own folders to PATH only while a script runs. */
export const SHELL_PATH = (process.env.PATH ?? "")
  .split(delimiter)
  .filter((folder) => !folder.includes("node_modules"));
const script = process.argv[1] ?? "";
const nearby = relative(process.cwd(), script);

/** What the reader types to run this command. A clone has no `bobbin` on its PATH. */
export const BOBBIN = isInstalled("bobbin", SHELL_PATH.join(delimiter))
  ? "bobbin"
  : nearby.startsWith("..")
    ? script
    : `./${nearby}`;
