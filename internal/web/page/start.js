// Follows the address, which names a job after its #, and asks the server for news.

const pollEvery = 1000;
let viewer;
// shown is the open job: its id, its layout and its latest detail.
let shown = null;
let wake = () => {};

function start() {
  viewer = new Viewer();
  addEventListener("hashchange", () => wake());
  document.addEventListener("visibilitychange", () => wake());
  const replot = () => shown?.detail && drawPlot(shown.detail);
  addEventListener("resize", replot);
  byId("curve").addEventListener("input", () => {
    curveChosen = true;
    replot();
  });
  byId("cancel").addEventListener("click", () => byId("confirm").showModal());
  byId("keep").addEventListener("click", () => byId("confirm").close());
  byId("really").addEventListener("click", () => {
    byId("confirm").close();
    request(jobPath(shown.id, "/cancel"), { method: "POST" }).then(() => wake(), complain);
  });
  poll();
}

function complain(error) {
  byId("trouble").hidden = !error;
  if (error) setText(byId("trouble"), sentence(error.message));
}

async function poll() {
  for (let first = true; ; first = false) {
    const woken = new Promise((resolve) => { wake = resolve; });
    if (first || !document.hidden) await refresh(first).catch(complain);
    await Promise.race([woken, sleep(pollEvery)]);
  }
}

async function refresh(first) {
  const listing = await getJSON("api/v1/jobs");
  const active = listing.jobs.filter((job) => !ended(job)).length;
  setText(byId("summary"), `${count(listing.jobs.length, "job")}, ${active} active · ${count(listing.workers.length, "worker")}`);
  if (first && !location.hash && listing.jobs.length === 1 && active === 1) history.replaceState(null, "", `#${listing.jobs[0].id}`);

  const id = location.hash.slice(1), status = listing.jobs.find((job) => job.id === id);
  const moved = status?.id !== shown?.id;
  if (moved || status?.submitted !== shown?.submitted) {
    byId("confirm").close();
    viewer.close();
    shown = status && { id, submitted: status.submitted };
  }
  if (status) await fetchJob(status);
  byId("job").hidden = !status;
  byId("overview").hidden = Boolean(status);
  if (status) {
    byId("viewer").hidden = !shown.layout?.shape;
    if (shown.layout?.shape) viewer.show(shown.detail, shown.layout);
    showJob(shown.detail, shown.layout, listing.workers);
  } else {
    showOverview(listing);
  }
  if (moved && !first) byId(status ? "job" : "overview").querySelector("h1").focus();
  complain(id && !status ? new Error("the cluster has no such job, or has removed it") : null);
}

async function fetchJob(status) {
  const settled = ended(status) && shown.detail?.status.state === status.state;
  if (!settled) shown.detail = await getJSON(jobPath(status.id));
  if (status.problems > 0 && status.state !== "uploading") shown.layout ??= await getJSON(jobPath(status.id, "/layout"));
}
