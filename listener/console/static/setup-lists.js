// Setup: who is on the roster, and what is heard on each talkgroup.
import { post, request } from "./api.js";
import { usePolled } from "./drill-data.js";
import { MOST_ROWS } from "./setup-parts.js";
import { Button, Choice, Field, html, Operator, Tick, useState } from "./ui.js";

/** @type {Record<string, string>} */
const POLICIES = { ignore: "Emergency button only", mayday: "MAYDAY only", everything: "Everything" };

/** @param {{label: string, headings: string[], rows: string[][]}} props */
function Rows({ label, headings, rows }) {
  const [filter, setFilter] = useState("");
  const found = rows.filter((row) => row.join(" ").toLowerCase().includes(filter.toLowerCase()));
  return html`
    ${rows.length > 20 && html`<${Field} label="Find in the ${label.toLowerCase()}" type="search" value=${filter} onValue=${setFilter} />`}
    <table aria-label=${label}>
      <thead><tr>${headings.map((heading) => html`<th>${heading}</th>`)}</tr></thead>
      <tbody>${found.slice(0, MOST_ROWS).map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody>
    </table>
    ${found.length > MOST_ROWS && html`<p class="dim">And ${found.length - MOST_ROWS} more.</p>`}`;
}

/** @type {ListKind} */
const ROSTER = {
  path: "roster",
  title: "Roster",
  choose: "Load a roster (CSV or .xlsx)",
  everyMs: 2000,
  headings: ["Name", "Unit", "Position", "Radio", "Unit is also called"],
  rowsOf: ({ members = [] }) =>
    members.map((one) => [one.full_name, one.unit, one.position, one.radio_id, one.aliases.join(", ")]),
};

/** @type {ListKind} */
const TALKGROUPS = {
  path: "talkgroups",
  title: "Talkgroups",
  choose: "Load talkgroups (RadioReference, trunk-recorder, SDRTrunk, OP25 or DSD-FME)",
  everyMs: 10000,
  headings: ["Number", "Name", "Tag", "Listens for"],
  rowsOf: ({ talkgroups = [] }) =>
    talkgroups.map((one) => [
      one.talkgroup,
      one.name,
      one.tag || one.category,
      one.encrypted ? "Encrypted: it cannot be heard" : POLICIES[one.policy],
    ]),
};

/** @param {ListKind} kind @param {ChosenFile} file @param {boolean} preview */
function put(kind, { name, body, columns, tabs }, preview) {
  const query = new URLSearchParams([
    ["name", name],
    ["preview", String(preview)],
    ...Object.entries(columns).map(([letter, meaning]) => ["column", `${letter}=${meaning}`]),
    ...tabs.map((tab) => ["tab", tab]),
  ]);
  return request(`${kind.path}?${query}`, { method: "PUT", body });
}

/** @param {{kind: ListKind, file: ChosenFile, shown: ListPreview, onChange: (file: ChosenFile) => void}} props */
function Understood({ kind, file, shown, onChange }) {
  const rows = kind.rowsOf(shown);
  const read = shown.tabs.filter((tab) => tab.is_read).map((tab) => tab.name);
  const options = shown.meanings.map((meaning) => [meaning, meaning.replace("_", " ")]);
  const tick = (/** @type {string} */ name, /** @type {boolean} */ on) =>
    onChange({ ...file, tabs: on ? [...read, name] : read.filter((other) => other !== name) });
  return html`
    <p class="prompt">${shown.fault ? `${file.name} cannot be used as it is, so the earlier list stays in force.` : `This is how ${file.name} was read. It is not in force yet.`}</p>
    <div class="buttons">
      ${shown.tabs.length > 1 && shown.tabs.map((tab) => html`<${Tick} key=${tab.name} checked=${tab.is_read} onValue=${(/** @type {boolean} */ on) => tick(tab.name, on)}>${tab.name}<//>`)}
    </div>
    <div class="buttons">
      ${shown.columns.map(
        ({ letter, heading, meaning, examples }) => html`
          <${Choice} key=${letter} label="${letter}: ${heading || examples[0].slice(0, 30)}" options=${options} value=${meaning || "ignore"}
            onValue=${(/** @type {string} */ said) => onChange({ ...file, columns: { ...file.columns, [letter]: said } })} />`,
      )}
    </div>
    ${rows.length > 0 && html`<${Rows} label="${kind.title} as read" headings=${kind.headings} rows=${rows} />`}`;
}

/** @param {{kind: ListKind}} props */
function List({ kind }) {
  /** @type {[ListInForce | null, (ask: () => Promise<ListInForce>) => Promise<void>]} */
  const [list, send] = usePolled(kind.path, kind.everyMs);
  const [refusal, setRefusal] = useState("");
  const [offer, setOffer] = useState(/** @type {{file: ChosenFile, shown: ListPreview} | null} */ (null));
  if (!list) return null;
  const reporting = (/** @type {Promise<unknown>} */ task) => {
    setRefusal("");
    task.catch((error) => setRefusal(error.message));
  };
  const preview = (/** @type {ChosenFile} */ file) =>
    reporting(put(kind, file, true).then((shown) => setOffer({ file, shown })));
  const use = (/** @type {ChosenFile} */ file) =>
    reporting(send(() => put(kind, file, false)).then(() => setOffer(null)));
  async function choose(/** @type {Typed} */ { target }) {
    const file = target.files?.[0];
    if (!file) return;
    const body = await file.arrayBuffer();
    target.value = ""; // so that the same file, mended, can be chosen again
    setOffer(null);
    preview({ name: file.name, body, columns: {}, tabs: [] });
  }
  const rows = kind.rowsOf(list);
  const { fault, notes } = offer?.shown ?? list;
  return html`
    <h3>${kind.title}</h3>
    <p>${list.origin ? `${rows.length} in force from ${list.origin}, since ${list.loaded.slice(11, 16)}.` : "None is loaded."}</p>
    <div role="alert">${[refusal || fault, ...notes].map((line) => line && html`<p class="bad">${line}</p>`)}</div>
    <${Operator}>
      <div class="buttons">
        <label class="field"><span>${kind.choose}</span><input type="file" accept=".csv,.tsv,.txt,.xlsx,.xml" onChange=${choose} /></label>
        ${!offer && list.has_file && html`<${Button} onClick=${() => reporting(send(() => post(`${kind.path}/reload`)))}>Read its file again<//>`}
        ${offer && !fault && html`<${Button} onClick=${() => use(offer.file)}>Use this list<//>`}
        ${offer && html`<${Button} onClick=${() => setOffer(null)}>Cancel<//>`}
      </div>
    <//>
    ${offer && html`<${Understood} kind=${kind} ...${offer} onChange=${preview} />`}
    ${(!offer || fault) && rows.length > 0 && html`<${Rows} label=${kind.title} headings=${kind.headings} rows=${rows} />`}`;
}

export const Lists = () => html`
  <p>With a roster, a card names the member whose radio called. Talkgroups matter only with a recorder. Either can wait.</p>
  <${List} kind=${ROSTER} />
  <${List} kind=${TALKGROUPS} />`;
