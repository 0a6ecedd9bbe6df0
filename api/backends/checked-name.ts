/** Ids become the names of folders, containers and volumes. */
export function checkedName(id: string): string {
  if (/^[\w-]{1,100}$/.test(id)) return id;
  throw new Error(`${JSON.stringify(id)} cannot name a sandbox or a volume.`);
}
