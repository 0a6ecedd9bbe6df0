import { type SettingsOf, setting } from "../../lib/settings.ts";

export const workflowSettings = {
  /** Runs executing at once on a replica, not counting waiting ones. */
  BOBBIN_WORKFLOW_CONCURRENCY: setting.integer(100, { min: 1, max: 10_000 }),
  /** How soon a dead replica's runs are taken over. */
  BOBBIN_WORKFLOW_LEASE_SECONDS: setting.number(30, { min: 1, max: 3600 }),
  /** How long a workflow may block its process before that is killed. */
  BOBBIN_WORKFLOW_BLOCKED_SECONDS: setting.number(120, { min: 1, max: 86_400 }),
  /** How long finished runs, their trigger keys and workflow events are kept. */
  BOBBIN_WORKFLOW_RETENTION_DAYS: setting.number(90, { max: 36_500 }),
  /** The environment variables that workflows may see. */
  BOBBIN_WORKFLOW_ENV: setting.list(),
};
export type WorkflowSettings = SettingsOf<typeof workflowSettings>;

/** How often stored state is read again, in case a wake-up was lost or a replica died. */
export function pollMs(settings: WorkflowSettings): number {
  return (settings.BOBBIN_WORKFLOW_LEASE_SECONDS * 1000) / 3;
}
