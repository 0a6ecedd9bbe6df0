import { z } from "zod";
import { parseJsonObject, SecretFailure, unreachable } from "../failure.ts";
import { ONE_PASSWORD_TIMEOUT_MS, parseReference } from "./reference.ts";
import { type SecretSource, SourceOutage, sourceValue } from "./source.ts";

// Connect leaves out what is empty, such as the id of an item's unnamed section.
const named = z.object({
  id: z.string().default(""),
  name: z.string().optional(),
  title: z.string().optional(),
  label: z.string().optional(),
});
type Named = z.infer<typeof named>;
const inSection = named.extend({ section: named.optional() });
const itemDetails = z.object({
  sections: z.array(named).default([]),
  fields: z.array(inSection.extend({ value: z.string().optional() })).default([]),
  files: z.array(inSection).default([]),
});

/** A 1Password Connect server, over its REST API. */
export function connectSource(host: string, token: string): SecretSource {
  async function get(path: string): Promise<string> {
    try {
      const response = await fetch(`${host.replace(/\/+$/, "")}/v1/${path}`, {
        headers: { authorization: `Bearer ${token}` },
        redirect: "manual",
        signal: AbortSignal.timeout(ONE_PASSWORD_TIMEOUT_MS),
      });
      const text = await response.text();
      const Failure = response.status >= 500 || response.status === 429 ? SourceOutage : SecretFailure;
      if (!response.ok) throw new Failure(`1Password Connect answered with status ${response.status}`);
      return text;
    } catch (error) {
      throw error instanceof SecretFailure ? error : new SourceOutage(unreachable("1Password Connect", error).message);
    }
  }

  async function getJson<Reply>(path: string, schema: z.ZodType<Reply>): Promise<Reply> {
    const parsed = schema.safeParse(parseJsonObject(await get(path)));
    if (!parsed.success) throw new SecretFailure("OP_CONNECT_HOST does not answer like a 1Password Connect server");
    return parsed.data;
  }

  return {
    async read(text) {
      const reference = parseReference(text);
      if (reference?.field.includes("?")) throw new SecretFailure("1Password Connect takes no ?option in a reference");
      const vault = reference && pick(await getJson("vaults", z.array(named)), reference.vault);
      if (!reference || !vault) return undefined;
      const items = `vaults/${encodeURIComponent(vault.id)}/items`;
      const item = pick(await getJson(items, z.array(named)), reference.item);
      if (!item) return undefined;

      const path = `${items}/${encodeURIComponent(item.id)}`;
      const { sections, fields, files } = await getJson(path, itemDetails);
      const section = reference.section ? pick(sections, reference.section) : null;
      if (section === undefined) return undefined;
      // With no section named, what stands in none wins over its namesakes.
      const find = <Part extends z.infer<typeof inSection>>(parts: Part[]): Part | undefined => {
        const here = parts.filter((part) => (part.section?.id ?? "") === (section?.id ?? ""));
        return pick(here, reference.field) ?? (section ? undefined : pick(parts, reference.field));
      };
      const field = find(fields);
      if (field) return sourceValue(field.value);
      const file = find(files);
      return file && sourceValue(await get(`${path}/files/${encodeURIComponent(file.id)}/content`));
    },
  };
}

/** By id, or else by name in any case. */
function pick<Item extends Named>(items: Item[], wanted: string): Item | undefined {
  const byId = items.find(({ id }) => id === wanted);
  const byName = items.filter(
    (item) => (item.name ?? item.title ?? item.label)?.toLowerCase() === wanted.toLowerCase(),
  );
  if (!byId && byName.length > 1) throw new SecretFailure("its reference fits several things in 1Password; use ids");
  return byId ?? byName[0];
}
