// What the page knows of the listener's JSON (see docs/events.md), and of its own state.

type Time = string | null | undefined;
type Props = Record<string, unknown>;
type Typed = { target: HTMLInputElement };
type Component = () => unknown;

interface Moment {
  channel: string;
  start_s: number;
  time: Time;
  clip: string | null;
}

interface Entry extends Moment {
  id: string;
  step: string;
  text: string;
  who: string | null;
  reason: string | null;
  undoable: boolean;
  undone: boolean;
}

interface Evidence extends Moment {
  field: string;
  value: string | boolean;
  text: string;
  by: string;
  superseded: boolean;
}

interface Row {
  label: string;
  text: string | null;
  fields: string[];
  provisional: boolean;
  was: string | null;
}

interface Check {
  role: string;
  step: string;
  text: string;
  done: boolean;
  entry: string | null;
}

interface Card {
  id: string;
  channel: string;
  channel_id?: string;
  shown_since: Time;
  also_on: string[];
  time: Time;
  kind: string;
  level: "advisory" | "warning" | "alarm";
  drill: boolean;
  test: boolean;
  alarms: number;
  sounding: boolean;
  seen: boolean;
  awaits_answer: boolean;
  acknowledged: boolean;
  found: boolean;
  clear_heard: boolean;
  closed: boolean;
  false_alarm: boolean;
  highlighted: boolean;
  probably_false: boolean;
  provisional: boolean;
  possibly: Entry[];
  possible_repeat_of: string | null;
  merged_into: string | null;
  words: string;
  details: Record<string, string | string[]>;
  sounds: string[];
  fields: Record<string, string | boolean | string[]>;
  evidence: Evidence[];
  offers: Evidence[];
  clips: string[];
  timeline: Entry[];
  roll_call: Record<string, boolean>;
  headline: Row[];
  view: Row[];
  to_ask: string[];
  checklist: Check[];
  prompts: { key: string; text: string; due: string }[];
}

interface Action {
  action: string;
  field?: string;
  value?: string | boolean;
  step?: string;
  into?: string;
  entry?: string;
  text?: string;
  to?: string;
}

interface Transmission extends Moment {
  kind: string;
  speaker: string | null;
  words: { text: string; confidence: number }[];
}

interface Channel {
  id: string;
  /** False for a source that only carries other channels. */
  real: boolean;
  ever_heard: boolean;
  /** False while its fire holds a channel that is not listed. */
  whole: boolean;
  source: string;
  channel: string;
  group: string;
  state: string;
  message: string;
  level_db: number;
  last_heard_s_ago: number | null;
  backlog_s: number;
  dropped_s: number;
}

interface Status {
  now: number;
  time: string;
  running: boolean;
  engine: string;
  channels: Channel[];
  destinations: { name: string; fault: string | null; pending: number; delivered: number }[];
  faults: string[];
  warnings: string[];
  waiting_calls: number;
  words_behind_s: number;
  drill: { channels: string[]; ends: string; up: boolean } | null;
}

interface Notice {
  text: string;
  failed?: boolean;
  undo?: () => unknown;
  retry?: () => unknown;
}

interface Page {
  id: string;
  label: string;
  component?: Component;
  load?: () => Promise<{ default: Component }>;
}

interface State {
  cards: Map<string, Card>;
  status: Status;
  role: "operator" | "viewer";
  /** How many times the page has connected. */
  snapshots: number;
  lost: boolean;
  /** The listener's clock, in milliseconds. */
  now: number;
  /** Alarms and faults that were hushed on this screen. */
  silenced: Set<string>;
  soundBlocked: boolean;
  playing: boolean;
  awake: boolean;
  dialog: unknown;
  notice: Notice | null;
  page: string;
  pane: "Transcript" | "Incidents" | "Channels";
  theme: "day" | "night";
  /** Their ids. */
  hiddenChannels: string[];
  shortcuts: boolean;
  who: string;
}

interface Navigator {
  audioSession?: { type: string };
}
