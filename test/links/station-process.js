// Runs links in a process of its own, and so in another namespace, on the orders of station.ts.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

// The stations of one test file share what the first of them compiled.
const cache = process.env.STATION_CACHE;
require.extensions['.ts'] = (module, file) => {
  const source = fs.readFileSync(file, 'utf8');
  const cached = path.join(cache, createHash('sha1').update(source).digest('hex'));
  if (!fs.existsSync(cached)) {
    const options = { target: 'es2022', module: 'commonjs', experimentalDecorators: true };
    fs.writeFileSync(`${cached}.${process.pid}`, require('typescript').transpile(source, options));
    fs.renameSync(`${cached}.${process.pid}`, cached);
  }
  module._compile(fs.readFileSync(cached, 'utf8'), file);
};
const { LinkRig } = require('./link-rig.ts');

const rigs = [];
const ports = [];
const orders = {
  open: async (link) => rigs.push(await new LinkRig(link).start()) - 1,
  port: (rig, address, settings) => ports.push(rigs[rig].port(address, settings)) - 1,
  portState: (port) => ({ up: ports[port].up, mtu: ports[port].mtu }),
  send: (port, texts) => ports[port].send(texts.map((text) => Buffer.from(text, 'latin1'))),
  received: (rig) => rigs[rig].received.map((datagram) => datagram.toString('latin1')),
  count: (rig) => rigs[rig].received.length,
  status: (rig) => rigs[rig].links.status()[0],
  logs: (rig) => rigs[rig].logs,
  changes: (rig) => rigs[rig].changes,
  metric: (rig, name, label) => rigs[rig].metric(name, label),
  closeAll: () => Promise.all(rigs.map((rig) => rig.links.close())),
};

process.on('message', async ({ id, order, args }) => {
  try {
    process.send({ id, result: await orders[order](...args) });
  } catch (error) {
    process.send({ id, error: `${error.constructor.name}: ${error.message}` });
  }
});
process.on('disconnect', () => process.exit());
