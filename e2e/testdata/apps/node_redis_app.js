// Counts at HOST PORT until a message comes on the channel "stop", checks every reply, and
// prints the count. Nothing listens for "error", so a lost connection ends the program.
const assert = require("node:assert");
const { setTimeout: sleep } = require("node:timers/promises");
const { createClient } = require("redis");

async function main(host, port) {
  const client = createClient({ socket: { host, port: Number(port) } });
  const subscriber = client.duplicate();
  await Promise.all([client.connect(), subscriber.connect()]);
  let stopped = false;
  await subscriber.subscribe("stop", () => (stopped = true));
  const sha = await client.scriptLoad("return redis.call('INCR', KEYS[1])");

  let count = 0;
  while (!stopped) {
    const replies = [
      ...(await Promise.all([client.incr("node"), client.incr("node")])),
      ...(await client.multi().incr("node").incr("node").exec()),
      await client.evalSha(sha, { keys: ["node"] }),
    ];
    for (const reply of replies) assert.strictEqual(reply, ++count);
    await sleep(10);
  }
  console.log(`counted ${count}`);
  await Promise.all([client.disconnect(), subscriber.disconnect()]);
}

main(...process.argv.slice(2));
