// @needs package:promtool=prometheus
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { startTestApi } from "../../support/api.ts";

const FILE = resolve("chart/alerts.yaml");
const { rules } = parse(readFileSync(FILE, "utf8")).groups[0];
const promtool = (...args) => execFileSync("promtool", args, { encoding: "utf8" });

/** A value for each minute. */
const HEALTHY = {
  'up{job="bobbin"}': "1x90",
  bobbin_queue_oldest_seconds: "0x90",
  bobbin_turns_running: "0x90",
  'bobbin_turns_total{status="completed"}': "0+1x90",
  bobbin_deliveries_oldest_seconds: "0x90",
  bobbin_deliveries_dead: "2x90",
  bobbin_inbox_pending: "0x80 1x2 0x8",
  bobbin_sandboxes_waiting_for_credentials: "0x90",
};
const FAULTS = {
  BobbinDown: { 'up{job="bobbin"}': "0x90" },
  BobbinTurnsWait: { bobbin_queue_oldest_seconds: "0+60x90" },
  BobbinTurnsFail: { 'bobbin_turns_total{status="failed_permanent"}': "0+1x90" },
  BobbinAnswersWait: { bobbin_deliveries_oldest_seconds: "0+60x90" },
  BobbinAnswersGivenUp: { bobbin_deliveries_dead: "2x80 3x10" },
  BobbinInboxWaits: { bobbin_inbox_pending: "3x90" },
  BobbinLacksCredentials: { bobbin_sandboxes_waiting_for_credentials: "1x90" },
};

test("promtool accepts the rules, and each fires for its own fault alone", () => {
  expect(promtool("check", "rules", FILE)).toContain(`${Object.keys(FAULTS).length} rules found`);
  const tests = [["none", {}], ...Object.entries(FAULTS)].map(([firing, series]) => ({
    interval: "1m",
    input_series: Object.entries({ ...HEALTHY, ...series }).map(([series, values]) => ({ series, values })),
    alert_rule_test: rules.map(({ alert, labels, annotations }) => ({
      eval_time: "88m",
      alertname: alert,
      exp_alerts: alert === firing ? [{ exp_labels: labels, exp_annotations: annotations }] : [],
    })),
  }));
  const folder = mkdtempSync(join(tmpdir(), "bobbin-alerts-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "tests.yaml"), JSON.stringify({ rule_files: [FILE], tests }));
  expect(promtool("test", "rules", join(folder, "tests.yaml"))).toContain("SUCCESS");
});

test("the rules name only metrics that are served", async () => {
  const api = await startTestApi();
  onTestFinished(() => api.close());
  const { body } = await api.call("GET", "/metrics");
  const named = rules.flatMap(({ expr }) => expr.match(/bobbin_\w+/g) ?? []);
  expect(named.filter((name) => !body.includes(`# TYPE ${name} `))).toEqual([]);
});
