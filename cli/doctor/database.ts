import { connect } from "../../api/base/db/server-checks.ts";
import { readSettings } from "../../lib/settings.ts";
import type { Context } from "../context.ts";
import { databaseSetting } from "../launch.ts";
import { EmbeddedPostgres } from "../postgres/embedded.ts";
import type { Finding } from "./finding.ts";

export async function checkDatabase({ env, dataDir }: Context): Promise<Finding> {
  const { DATABASE_URL } = readSettings(databaseSetting, env);
  const url = DATABASE_URL ?? (await new EmbeddedPostgres(dataDir).check());
  if (!url) return { status: "ok", message: "The embedded Postgres will start with Bobbin" };
  const client = await connect(url);
  try {
    const { rows } = await client.query("select split_part(current_setting('server_version'), ' ', 1) as version");
    return { status: "ok", message: `Postgres ${rows[0].version}, ${DATABASE_URL ? "at DATABASE_URL" : "embedded"}` };
  } finally {
    await client.end();
  }
}
