// What outlasts a reload: the viewer's choices, and the last picture of a tracker that has gone.

const PRISTINE = document.documentElement.cloneNode(true);

/** A live map's view holds for any run at its address. That of a file holds only while the file is the same. */
function keepChoices(view) {
  const { chart, run } = view;
  const subject = view.live ? "live" : `${run.start} ${run.duration} ${run.rows.time.length}`;
  const key = `fusion ${location.pathname}`;
  addEventListener("pagehide", () => {
    const { steered, sought } = view;
    const place = [chart.map.getCenter(), chart.map.getZoom()];
    const time = view.live ? null : view.time;
    sessionStorage.setItem(key, JSON.stringify({ subject, steered, sought, place, time, choices: [...view.choices] }));
  });
  const kept = JSON.parse(sessionStorage.getItem(key));
  if (kept?.subject !== subject) return;
  if (kept.steered) chart.map.setView(...kept.place, { animate: false });
  Object.assign(view, { sought: kept.sought, choices: new Map(kept.choices) });
  view.find();
  view.seek(kept.time ?? view.time);
}

/** This page around another picture and shore, each as JSON. */
function pageWith(content, shore, changes) {
  const page = PRISTINE.cloneNode(true);
  page.querySelector("#content").textContent = content;
  page.querySelector("#shore").textContent = shore;
  const { dataset } = page.querySelector("body");
  dataset.options = JSON.stringify({ ...JSON.parse(dataset.options), ...changes });
  return new Blob([`<!doctype html>${page.outerHTML}`], { type: "text/html; charset=utf-8" });
}

/** Browsers allow the worker, which answers a reload with this page, only on loopback or behind https. */
async function keepPicture(content, shore, ended) {
  const link = byId("save");
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(pageWith(content, shore, { live: false }));
  const cache = await window.caches?.open("fusion");
  await cache?.put("./", new Response(pageWith(content, shore, { ended })));
}
