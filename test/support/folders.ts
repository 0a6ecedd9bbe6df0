// @needs build
import { fileURLToPath } from "node:url";

const inCheckout = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const DIST_DIR = inCheckout("dist");
/** Holds the harnesses, which the global set-up installs for the tests that need them. */
export const CACHE_DIR = inCheckout("node_modules/.cache/bobbin");
