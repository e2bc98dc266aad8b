// The ways to tell people, and how a person's answers become a destination's settings.
import { randomKey } from "./setup-parts.js";

const quoted = encodeURIComponent;
const query = (/** @type {Form} */ values) =>
  Object.entries(values)
    .filter(([, value]) => value)
    .map(([key, value]) => `${key}=${quoted(value)}`)
    .join("&");

/** @param {Form} form */
function ntfy({ server, topic, token }) {
  if (!/^[\w-]{1,64}$/.test(topic)) throw new Error("A topic has only letters, digits, - and _.");
  const host = server.replace(/^https?:\/\//i, "").replace(/\/+$/, "");
  if (!/^[\w.:[\]-]+$/.test(host))
    throw new Error("The server looks like https://ntfy.sh, with nothing after its name.");
  const options = query({ mode: host === "ntfy.sh" ? "cloud" : "private", token, auth: token && "token" });
  return { url: `${/^http:/i.test(server) ? "ntfy" : "ntfys"}://${host}/${topic}?${options}` };
}

/** @param {Form} form */
function email({ server, user, password, to }) {
  const [smtp, port = "587"] = server.split(":");
  const options = query({ smtp, user, pass: password, from: user, to, mode: port === "465" ? "ssl" : "starttls" });
  return { url: `mailtos://${smtp}:${port}?${options}` };
}

/** @type {Recipient[]} */
export const RECIPIENTS = [
  {
    label: "Phones, with the ntfy app",
    name: "Phones",
    type: "apprise",
    schemes: ["ntfy", "ntfys"],
    hint: "Install ntfy on each phone, and subscribe to this topic now: it is not shown again. The alert and its audio go through that server, where anyone who knows the topic can read them.",
    questions: [
      { key: "topic", label: "Topic", start: () => `mayday-${randomKey(14)}` },
      { key: "server", label: "Server", start: () => "https://ntfy.sh" },
      { key: "token", label: "Access token, if the server asks for one", type: "password", optional: true },
    ],
    values: ntfy,
  },
  {
    label: "This computer's loudspeaker",
    name: "Loudspeaker",
    type: "speaker",
    hint: "It sounds even when no browser is open.",
    questions: [{ key: "device", label: "Words from its name, if it is not the usual one", optional: true }],
    values: ({ device }) => ({ device: device || null }),
  },
  {
    label: "Phones, with Pushover",
    name: "Pushover",
    type: "apprise",
    schemes: ["pover"],
    hint: "An alarm repeats on the phone until someone acknowledges it. Both keys are on your page at pushover.net.",
    questions: [
      { key: "user", label: "User or group key", type: "password" },
      { key: "token", label: "Application's API token", type: "password" },
    ],
    values: ({ user, token }) => ({ url: `pover://${quoted(user)}@${quoted(token)}` }),
  },
  {
    label: "Email",
    name: "Email",
    type: "apprise",
    schemes: ["mailto", "mailtos"],
    hint: "Mail can be minutes late, so use it for the record, and something else to wake people.",
    questions: [
      { key: "to", label: "To (with commas between)" },
      { key: "user", label: "From the account", type: "email" },
      { key: "password", label: "Its password, or an app password", type: "password" },
      { key: "server", label: "Its mail server, as in smtp.example.org:587" },
    ],
    values: email,
  },
  {
    label: "Teams, Slack, text messages and others",
    name: "Messages",
    type: "apprise",
    hint: "These are sent by Apprise, whose documentation gives the address for each service.",
    questions: [{ key: "url", label: "Apprise address" }],
    values: ({ url }) => ({ url }),
  },
  {
    label: "Another program, by webhook",
    name: "Webhook",
    type: "webhook",
    hint: "Each message is signed with this secret. Give it to the program now: it is not shown again.",
    questions: [
      { key: "url", label: "Address", type: "url" },
      { key: "secret", label: "Secret", start: () => `whsec_${btoa(randomKey(33))}` },
    ],
    values: ({ url, secret }) => ({ url, secret }),
  },
  {
    label: "Another program, by MQTT",
    name: "MQTT",
    type: "mqtt",
    hint: "Messages go to TOPIC/alert and TOPIC/update.",
    questions: [
      { key: "url", label: "Broker, as in mqtt://user:password@host:1883" },
      { key: "topic", label: "Topic", start: () => "mayday" },
    ],
    values: ({ url, topic }) => ({ url, topic }),
  },
  {
    label: "Another program, by CAP files",
    name: "CAP files",
    type: "cap",
    hint: "Each message is a CAP 1.2 file.",
    questions: [{ key: "folder", label: "The folder, on this computer" }],
    values: ({ folder }) => ({ folder }),
  },
];

/** @param {SavedDestination} entry */
export const recipientOf = ({ type, scheme }) =>
  RECIPIENTS.find((one) => one.type === type && (one.schemes?.includes(scheme ?? "") ?? true));
