import { collectDefaultMetrics, Registry, register } from "prom-client";
import type { Core, Subject } from "../base/core.ts";
import { readGauges } from "./gauges.ts";

let watchesProcess = false;

/** No timer runs and no query is made until somebody scrapes. */
export function createMetrics({ db }: Pick<Core, "db">): Subject {
  return {
    routes(router): void {
      const spec = { summary: "Metrics in Prometheus's text format", produces: "text/plain" };
      router.raw("GET /metrics", spec, async () => {
        if (!watchesProcess) collectDefaultMetrics();
        watchesProcess = true;
        const text = await Registry.merge([await readGauges(db), register]).metrics();
        return new Response(text, { headers: { "content-type": register.contentType } });
      });
    },
  };
}
