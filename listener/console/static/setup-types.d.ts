// What the Setup page knows of the settings (see docs/setup.md).

interface SavedChannel {
  id: string;
  label: string;
  source: string;
  name: string | null;
  side: string | null;
  talkgroup: string | null;
  group: string | null;
  profile: string | null;
  quiet_limit_s: number | null;
  /** False for one that was given on the command line. */
  in_file: boolean;
}

interface SavedDestination {
  type: string;
  name: string | null;
  scheme: string | null;
  level: string;
  channels: string[];
  drills: boolean;
  device: string | null;
  folder: string | null;
  topic: string;
}

interface Procedure {
  name: string;
  title: string;
  view: string;
  rescue_team: string;
  sides: string;
}

interface Saved {
  revision: string;
  file: string;
  changed_by_hand: boolean;
  awaiting_restart: string[];
  options: string[];
  addresses: string[];
  port: number;
  shared_http: string | null;
  /** Where other computers reach the console, if they can. */
  shared_url: string | null;
  profile: string;
  profiles: Procedure[];
  quiet_limit_s: number;
  uploads: boolean;
  channel: SavedChannel[];
  destination: SavedDestination[];
}

/** The settings as a person saw them. A change is refused if they have moved on since. */
interface Settings extends Saved {
  change: (method: string, path: string, values?: object) => Promise<unknown>;
}

interface SoundInput {
  name: string;
  source: string;
  in_use: boolean;
  levels_db: number[];
  fault: string | null;
}

interface LargeModel {
  progress: { step: string; done: number; total: number } | null;
  fault: string | null;
  fetched: boolean;
  current: boolean;
  in_use: boolean;
  engine: string;
  credit: string;
  files: string[];
  download_bytes: number;
  kept_bytes: number;
}

type Form = Record<string, string>;

interface Question {
  key: string;
  label: string;
  /** What it holds at first. */
  start?: () => string;
  type?: string;
  optional?: boolean;
}

/** Where a recorder is to send its audio. */
interface Target {
  host: string;
  port: string;
  key: string;
}

interface Recorder {
  label: string;
  /** How its source's address begins. */
  kind: string;
  port?: number;
  question?: Question;
  hint: string;
  where?: string;
  lines?: (target: Target) => string;
}

interface Recipient {
  label: string;
  /** What it is called, until a person gives it a name. */
  name: string;
  type: string;
  schemes?: string[];
  hint: string;
  questions: Question[];
  values: (form: Form) => object;
}
