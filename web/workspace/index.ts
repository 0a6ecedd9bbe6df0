export { Changes } from "./changes.tsx";
export { Patch } from "./code.tsx";
export { Files } from "./files.tsx";
