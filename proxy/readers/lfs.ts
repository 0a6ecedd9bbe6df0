// The git LFS batch and locking APIs. The files themselves travel by plain GET and PUT.
import { field, parseJson, textOf } from "./decode.ts";
import { counted, isPlainPath, type Message, mediaType, type Reading, repositoryOf } from "./reading.ts";

export function isLfs(message: Message): boolean {
  const { method, path } = message;
  const isAddressed = /\/(objects\/batch|locks\/verify)$/.test(path) && isPlainPath(path);
  return method === "POST" && isAddressed && mediaType(message) === "application/vnd.git-lfs+json";
}

export function readLfs(message: Message): Reading {
  if (message.path.endsWith("/locks/verify")) return { isWrite: false };
  try {
    const batch = parseJson(textOf(message));
    const [operation, objects] = [field(batch, "operation"), field(batch, "objects")];
    if (!Array.isArray(objects) || new URLSearchParams(message.query).has("operation")) return { isWrite: true };
    const bytes = objects.reduce((sum: number, object) => sum + (Number(field(object, "size")) || 0), 0);
    const files = `${counted(objects.length, "LFS file")} (${(bytes / 2 ** 20).toFixed(1)} MB)`;
    if (operation === "download") return { isWrite: false, summary: `Download ${files} from ${repositoryOf(message)}` };
    return {
      isWrite: true,
      summary: operation === "upload" ? `Upload ${files} to ${repositoryOf(message)}` : undefined,
    };
  } catch {
    return { isWrite: true };
  }
}
