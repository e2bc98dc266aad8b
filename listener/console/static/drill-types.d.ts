// What the Drill and Setup pages know of the listener's JSON.

interface Person {
  name: string;
  unit: string;
}

interface ListAsRead {
  members?: { full_name: string; unit: string; position: string; radio_id: string; aliases: string[] }[];
  talkgroups?: Record<string, string>[];
  notes: string[];
  fault: string | null;
}

interface ListInForce extends ListAsRead {
  origin: string | null;
  has_file: boolean;
  loaded: string;
}

type RosterInForce = Required<ListInForce>;

interface ListPreview extends ListAsRead {
  columns: { letter: string; heading: string; meaning: string; examples: string[] }[];
  meanings: string[];
  tabs: { name: string; is_read: boolean }[];
}

interface ListKind {
  path: string;
  title: string;
  choose: string;
  everyMs: number;
  headings: string[];
  rowsOf: (list: ListAsRead) => string[][];
}

interface ChosenFile {
  name: string;
  body: ArrayBuffer;
  columns: Record<string, string>;
  tabs: string[];
}

interface GradedItem {
  name: string;
  wanted: string;
  heard: string;
  state: "given" | "unchecked" | "not_said" | "not_heard";
  required: boolean;
}

interface Speech {
  id: string;
  seconds: number;
  text: string;
  true_text: string;
  role: string;
}

interface Turn {
  member: string;
  unit: string;
  scenario: Record<string, string>;
  briefing: [string, string][];
  speech: Speech[];
  note: string;
  earlier: string[];
  grade: {
    result: "no_call" | "met" | "to_check" | "not_met";
    score: string;
    items: GradedItem[];
    alarmed: boolean;
    call_s: number | null;
    answer_s: number | null;
    answer_is_late: boolean;
    read_back_s: number | null;
    read_back: string[];
  };
}

interface Drill {
  id: string;
  started: string;
  ended: string | null;
  channels: string[];
  practice: string;
  hands_free: boolean;
  procedure: { title: string; read_back: boolean };
  up: number | null;
  turns: Turn[];
  choices: Record<string, string[]>;
  folder: string;
  fault: string | null;
}

/** Sends a change under the drill's own address, and shows the result. */
type Change = (path: string, body: object) => Promise<void>;
