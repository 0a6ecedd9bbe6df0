import { Counter, Histogram } from "prom-client";

// What this process did. Each is counted after its commit, by the replica that made it, so sums over replicas are right.

export const turnsEnded = new Counter({
  name: "bobbin_turns_total",
  help: "Turns that ended, by outcome",
  labelNames: ["status", "reason"],
});

export const turnSeconds = new Histogram({
  name: "bobbin_turn_seconds",
  help: "From the start of a turn to its end",
  buckets: [1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600],
});

export const firstEventSeconds = new Histogram({
  name: "bobbin_first_event_seconds",
  help: "From the acceptance of a turn to its harness's first event, with the queue and any boot",
  buckets: [0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60, 300],
});

export const warmClaims = new Counter({
  name: "bobbin_warm_claims_total",
  help: "New threads that found a warm sandbox (hit) or had to start one (miss)",
  labelNames: ["result"],
});
for (const result of ["hit", "miss"]) warmClaims.inc({ result }, 0);

export const deliveryLagSeconds = new Histogram({
  name: "bobbin_delivery_lag_seconds",
  help: "From a result being ready to its frontend confirming it",
  buckets: [0.1, 0.25, 0.5, 1, 2, 5, 15, 60, 300, 1800],
});
