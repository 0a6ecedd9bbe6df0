import type { VNode } from "preact";
import type { PageName } from "../../protocol/console/contract.ts";

const PATHS: Record<PageName, string> = {
  threads: "M3 4h14v10H9l-4 3v-3H3zM7 8h6M7 11h3",
  agents: "M10 2l7 4v8l-7 4-7-4V6zM3 6l7 4 7-4M10 10v8",
  approvals: "M10 2l6 2v6c0 4-3 6.5-6 8-3-1.5-6-4-6-8V4zM7 10l2 2 4-4",
  audit: "M3 4h14M3 9h4M3 14h4M13 8a3.5 3.5 0 100 7 3.5 3.5 0 000-7M15.5 14l2.5 3",
  deliveries: "M18 2L2 9l6 3 3 6zM8 12l10-10",
  workflows: "M3 3h5v5H3zM12 12h5v5h-5zM5.5 8v4a2.5 2.5 0 002.5 2.5h4",
  schedules: "M10 3a7 7 0 100 14 7 7 0 000-14M10 6v4l3 2",
  memory: "M5 3h10v14l-5-3.5L5 17z",
  connections: "M8 12l4-4M9 6l2-2a3.5 3.5 0 015 5l-2 2M11 14l-2 2a3.5 3.5 0 01-5-5l2-2",
  usage: "M3 17h14M5 14v-4M10 14V3M15 14V7",
  environments: "M10 3l8 4-8 4-8-4zM2 10.5l8 4 8-4M2 14l8 4 8-4",
  tools: "M7 2v4M13 2v4M4 6h12v3a6 5 0 01-12 0zM10 14v4",
  secrets: "M4 9h12v8H4zM7 9V6a3 3 0 016 0v3M10 12v2",
  keys: "M6.5 10a3.5 3.5 0 100 7 3.5 3.5 0 000-7M9 11l8-8M14 6l3 3",
};

export function Icon({ of }: { of: PageName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={PATHS[of]} />
    </svg>
  );
}
