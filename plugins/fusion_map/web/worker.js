// Answers a reload of the live map with its last picture, once the tracker has gone.

addEventListener("install", () => skipWaiting());
addEventListener("fetch", (event) => event.request.mode === "navigate" && event.respondWith(answer(event.request)));

async function answer(request) {
  try {
    const reply = await fetch(request);
    // Another program has this address now.
    if (reply.ok && !reply.headers.has("Picture")) await Promise.all([registration.unregister(), caches.delete("fusion")]);
    return reply;
  } catch {
    return (await caches.match("./")) ?? Response.error();
  }
}
