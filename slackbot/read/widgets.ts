import { channelName, link, type Names, personName } from "./inline.ts";
import { type Fields, fieldsOf, joinFilled, listOf, stringOf } from "./json.ts";

/** Reads a string, a text object, a block, or a list of them. */
export type Read = (value: unknown) => string;

/** A button, in a block or in an attachment. A workflow's trigger is not shown to people, so it is not read. */
export function readButton(button: Fields, read: Read): string {
  const label = read(button.text);
  return button.url ? link(stringOf(button.url), label) : label && `[button: ${label}]`;
}

/** A menu, a picker or a field: its prompt, its value and its choices. */
export function readWidget(control: Fields, read: Read, names: Names): string {
  const option = (each: Fields): string =>
    joinFilled([link(stringOf(each.url), read(each.text)), read(each.description)], ": ");
  const group = (each: Fields): string =>
    `${read(each.label ?? each.text)} (${listOf(each.options).map(option).join(", ")})`;
  const ids = (...values: unknown[]): string[] => values.flat().map(stringOf).filter(Boolean);
  const chosen = [
    ...listOf([control.initial_option, control.initial_options, control.selected_options].flat()).map(option),
    ...ids(control.initial_user, control.initial_users).map((id) => personName(id, names)),
    ...ids(
      control.initial_channel,
      control.initial_channels,
      control.initial_conversation,
      control.initial_conversations,
    ).map((id) => channelName(id, names)),
    read(control.initial_value),
    joinFilled([control.initial_date, control.initial_time, control.timezone].map(stringOf), " "),
    timeOf(control.initial_date_time),
  ];
  const choices = [...listOf(control.options).map(option), ...listOf(control.option_groups).map(group)];
  const labelled = (label: string, items: string[]): string =>
    joinFilled(items) ? label + joinFilled(items, ", ") : "";
  const details = [
    read(control.placeholder ?? control.text),
    labelled("set to ", chosen),
    labelled("choices: ", choices),
  ];
  return `[${joinFilled([stringOf(control.type).replaceAll("_", " "), joinFilled(details, "; ")], ": ")}]`;
}

/** A chart's numbers. */
export function readChart(chart: Fields): string {
  const points = (list: unknown): string =>
    listOf(list)
      .map(({ label, value }) => `${stringOf(label)}: ${stringOf(value)}`)
      .join(", ");
  const { x_label, y_label } = fieldsOf(chart.axis_config);
  const axes = joinFilled([y_label, x_label].map(stringOf), " by ");
  return joinFilled([
    `[${stringOf(chart.type)} chart${axes && ` of ${axes}`}]`,
    points(chart.segments),
    ...listOf(chart.series).map(({ name, data }) => `${stringOf(name)}: ${points(data)}`),
  ]);
}

function timeOf(seconds: unknown): string {
  return typeof seconds === "number" ? (new Date(seconds * 1000).toJSON() ?? "") : "";
}
