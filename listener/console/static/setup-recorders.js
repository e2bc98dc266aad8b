// The programs and devices that can send a radio's audio, and what each must be told.

const plugin = (/** @type {object} */ entry) => JSON.stringify(entry, null, 2);
const LIVE = "It alarms while the caller is still talking.";
const LATE = "A call arrives only after it has ended, so the alarm comes some seconds later than with a live stream.";

/** @type {Recorder[]} */
export const RECORDERS = [
  {
    label: "trunk-recorder, live",
    kind: "simplestream",
    port: 9123,
    hint: `Every talkgroup that it records is heard. ${LIVE}`,
    where:
      'In its config.json, set "audioStreaming": true, and add this to the list called "plugins". Then start it again.',
    lines: ({ host, port }) =>
      plugin({
        name: "simplestream",
        library: "libsimplestream.so",
        streams: [{ TGID: 0, address: host, port: Number(port), sendJSON: true, sendCallStart: true }],
      }),
  },
  {
    label: "SDRTrunk",
    kind: "upload",
    hint: LATE,
    where:
      "In its Playlist Editor, under Streaming, add a new Rdio Scanner stream with these. Then add the fireground's aliases to that stream.",
    lines: ({ host, port, key }) => `URL: ${location.protocol}//${host}:${port}\nAPI key: ${key}\nSystem ID: 1`,
  },
  {
    label: "trunk-recorder, uploads",
    kind: "upload",
    hint: LATE,
    where:
      'In its config.json, add this to the list called "plugins", with your own system\'s shortName. Then start it again.',
    lines: ({ host, port, key }) =>
      plugin({
        name: "rdioscanner_uploader",
        library: "librdioscanner_uploader.so",
        server: `${location.protocol}//${host}:${port}`,
        systems: [{ shortName: "county", apiKey: key, systemId: 1 }],
      }),
  },
  {
    label: "GQRX or SDR++",
    kind: "udp",
    port: 7355,
    hint: LIVE,
    where:
      "In GQRX, put these in the audio options under Network, and press UDP. In SDR++, choose the Network sink, with UDP.",
    lines: ({ host, port }) => `Host: ${host}\nPort: ${port}`,
  },
  {
    label: "RTLSDR-Airband",
    kind: "udp",
    port: 7355,
    hint: LIVE,
    where: "Add this to the fireground channel's outputs. Then start it again.",
    lines: ({ host, port }) => `{ type = "udp_stream"; dest_address = "${host}"; dest_port = ${port}; }`,
  },
  {
    label: "OP25",
    kind: "udp",
    port: 23456,
    hint: LIVE,
    where: "Set this for the channel in multi_rx.py's JSON file. Then start it again.",
    lines: ({ host, port }) => `"destination": "udp://${host}:${port}"`,
  },
  {
    label: "A radio-over-IP gateway",
    kind: "rtp",
    port: 5004,
    hint: LIVE,
    where: "Have the gateway send to this.",
    lines: ({ host, port }) => `Address: ${host}\nPort: ${port}\nRTP, G.711 (mu-law or A-law)`,
  },
  {
    label: "A folder of recordings (ProScan, DSD-FME, DSDPlus)",
    kind: "watch",
    question: { key: "place", label: "The folder, on this computer" },
    hint: `Have the recorder save each transmission as a file of its own. ${LATE}`,
  },
  {
    label: "An internet stream",
    kind: "http",
    question: {
      key: "place",
      label: "Its address, with any login, as in https://user:password@host/fire",
      type: "url",
    },
    hint: "A public feed's terms may forbid automated listening: read them first. A feed is also late, and often leaves the fireground out.",
  },
];

export const kindOf = (/** @type {string} */ source) => source.split(":")[0].replace("https", "http");
