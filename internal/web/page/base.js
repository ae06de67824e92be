// The scripts of this folder are served as one module, which ends by calling start().
// Text reaches the page only as text nodes.

const token = new URLSearchParams(location.search).get("token") ?? "";
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const ended = (status) => ["done", "failed", "cancelled"].includes(status.state);
const jobPath = (id, rest = "") => `api/v1/jobs/${encodeURIComponent(id)}${rest}`;
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

class Silence extends Error {
  message = `proxtile does not answer. ${isLocalRun ? "The run has ended, or is paused" : "This page goes on when its coordinator is back"}`;
}

async function request(path, options = {}) {
  const response = await fetch(path, { ...options, headers: { Authorization: `Bearer ${token}` } }).catch(() => {
    throw new Silence();
  });
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).error ?? response.statusText);
  return response;
}

const getJSON = async (path, options) => (await request(path, options)).json().catch(() => {
  throw new Silence();
});

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const note = (text) => element("p", { className: "note" }, text);

// An element is changed only where it differs, so that focus and selected text outlive an update.
function setChildren(parent, fresh) {
  fresh.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (old.cloneNode().isEqualNode(node.cloneNode())) setChildren(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

const setText = (target, text) => setChildren(target, text ? [document.createTextNode(text)] : []);
const whole = (number) => number.toLocaleString("en");
const count = (number, noun, plural = `${noun}s`) => `${whole(number)} ${number === 1 ? noun : plural}`;
// A text that begins with a file's name or the program's keeps its first letter.
const sentence = (text) => text.replace(/^(?!proxtile)[a-z](?=[a-z]*( |$))/, (first) => first.toUpperCase()) + (text.endsWith(".") ? "" : ".");
const clock = (time) => new Date(time).toLocaleTimeString("en-GB");

function digits(value, precision) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 10 ** (precision + 2))) return value.toExponential(precision - 1).replace("e+", "e");
  return Number(value.toPrecision(precision)).toLocaleString("en", { maximumSignificantDigits: precision });
}

function duration(seconds) {
  if (seconds < 9.95) return `${seconds.toFixed(1)} s`;
  const rounded = Math.round(seconds), minutes = Math.floor(rounded / 60), hours = Math.floor(minutes / 60);
  if (minutes === 0) return `${rounded} s`;
  if (hours === 0) return `${minutes} min ${rounded % 60} s`;
  return hours < 48 ? `${hours} h ${minutes % 60} min` : count(Math.round(hours / 24), "day");
}

// The fraction is the coordinator's forecast, from how the objective falls and from the problems that have ended.
function timeLeft(status) {
  if (status.state !== "running" || status.waiting || !(status.fraction > 0) || status.seconds < 1) return "";
  const left = status.seconds * (1 - status.fraction) / status.fraction;
  const unit = left < 90 ? 1 : 60;
  const rough = duration(Math.ceil(left / unit) * unit).replace(/ 0 s$/, "").replace(".0", "");
  return `about ${rough}`;
}

const placeInBatch = ({ batch }) => batch && `image ${whole(batch.number)} of ${whole(batch.size)}`;
const paceOf = (worker) => worker?.pace > 0 && worker.pace < 1 ? `at ${digits(100 * worker.pace, 2)}% of the others' pace` : "";
const workerName = (worker) => `${worker.host || "worker"}, process ${worker.pid}`;

function sharpen(canvas, width, height) {
  canvas.width = Math.max(Math.round(width * devicePixelRatio), 1);
  canvas.height = Math.max(Math.round(height * devicePixelRatio), 1);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}
