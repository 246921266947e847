import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { OperatorError } from '../modules/log/operator-error';
import { newKeyText } from './keygen';
import { OWNER_ONLY, writeNewFile } from './new-file';

interface Side {
  readonly name: string;
  readonly node: string;
  /** The node number of the site behind the gateway. */
  readonly siteNode: number;
  readonly ports: Record<'inside' | 'transit' | 'site' | 'admin', number>;
}

const A: Side = {
  name: 'a',
  node: 'ipn:10.0',
  siteNode: 1,
  ports: { inside: 4556, transit: 4557, site: 5000, admin: 8080 },
};
const B: Side = {
  name: 'b',
  node: 'ipn:20.0',
  siteNode: 30,
  ports: { inside: 4559, transit: 4558, site: 5001, admin: 8081 },
};
const KEY_FILE = 'keys/k1.hex';

export function registerInit(program: Command): void {
  program
    .command('init')
    .description('write a matching pair of configurations and their key')
    .argument('[dir]', 'the folder to write to', '.')
    .action((dir: string) => init(dir));
}

function init(dir: string): void {
  const [a, b, key] = ['a.yaml', 'b.yaml', KEY_FILE].map((name) => join(dir, name));
  const taken = [a, b, key].filter((file) => existsSync(file));
  if (taken.length > 0) {
    throw new OperatorError(
      `nothing was written, to keep ${taken.join(', ')}; name another folder, as in "bibegw init pair"`,
    );
  }
  writeNewFile(key, newKeyText(256), OWNER_ONLY);
  writeNewFile(a, configText(A, B));
  writeNewFile(b, configText(B, A));
  process.stdout.write(`Wrote ${a}, ${b} and ${key}.

Start the two gateways and a receiver at site B, each in its own terminal:

  bibegw run --config ${shellWord(a)}
  bibegw run --config ${shellWord(b)}
  bibegw recv --listen 127.0.0.1:${B.ports.site} --out ${shellWord(join(dir, 'received'))}

Then send a file from site A (any will do), and see what the tunnel did:

  bibegw send --to 127.0.0.1:${A.ports.inside} --destination ipn:${B.siteNode}.1 ${shellWord(a)}
  bibegw status --config ${shellWord(a)}
`);
}

function configText(here: Side, there: Side): string {
  const [us, them] = [here.name.toUpperCase(), there.name.toUpperCase()];
  const tunnel = `to-${there.name}`;
  return `# Gateway ${us}, between site ${us} (ipn:${here.siteNode}.*) and gateway ${them} (${there.name}.yaml).
# After a change: bibegw check --config ${here.name}.yaml
node: ${here.node}
dataDir: ./data/${here.name} # held bundles, and the admin token
admin:
  listen: 127.0.0.1:${here.ports.admin}

# Where bundles arrive. To span two machines, give transit and carrier real addresses.
links:
  inside: { type: udp, listen: "127.0.0.1:${here.ports.inside}" } # from site ${us}
  transit: { type: udp, listen: "127.0.0.1:${here.ports.transit}" } # from gateway ${them}

# Where bundles go. On a real path, give carrier its limits: mtu: 1400, rate: 50Mbit
neighbours:
  site: { link: inside, address: "127.0.0.1:${here.ports.site}" }
  carrier: { link: transit, address: "127.0.0.1:${there.ports.transit}" }

keys:
  k1: { file: ${KEY_FILE} } # the same at both gateways

tunnels:
  ${tunnel}: # holds each bundle, and sends it again until gateway ${them} accepts it
    peer: ${there.node}
    via: carrier
    security: { bcb: { keys: [k1] } } # encrypted and authenticated

# The first match wins. What matches no rule is dropped.
policy:
  - { name: out, from: inside, destination: "ipn:${there.siteNode}.*", to: ${tunnel} }
  - { name: in, from: ${tunnel}, destination: "ipn:${here.siteNode}.*", to: site }
`;
}

function shellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
