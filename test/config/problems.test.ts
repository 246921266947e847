import { resolveConfig } from '../../src/modules/config/resolve-config';
import { errorOf, resolved } from './rig';

const T = 'tunnels.to-b';
const N = 'neighbours.carrier';
const plain = (keys: object) => ({ [T]: { peer: 'ipn:20.0', via: 'carrier', ...keys } });
const contact = (keys: object) => ({ [`${N}.contacts`]: [keys] });
const NOON = '2030-01-31T12:00:00Z';
const token = { name: 'ops', role: 'admin', secret: { env: 'A' } };

// Each change is one problem: its path, and words from its message or fix.
test.each<[Record<string, unknown>, string, string]>([
  [{ node: undefined }, 'node', 'is missing'],
  [{ node: 'ipn:10.1' }, 'node', 'write ipn:10.0'],
  [{ node: 'dtn:none' }, 'node', 'null endpoint'],
  [{ node: 10 }, 'node', 'ipn:NODE.SERVICE'],
  [{ datadir: 'x' }, 'datadir', 'did you mean "dataDir"'],
  [{ dataDir: '~/data' }, 'dataDir', 'not expanded'],
  [{ [`${T}.brm.timout`]: '1s' }, `${T}.brm.timout`, 'did you mean "timeout"'],
  [{ 'policy.0.form': 'inside' }, 'policy[0].form', 'did you mean "from"'],
  [{ 'links.lab.listen': 'h:1' }, 'links.lab.listen', 'interface, etherType'],
  [{ 'links.lab.type': 'tcp' }, 'links.lab.type', 'udp, ethernet'],
  [{ [`${T}.dialect`]: 'bibect05' }, `${T}.dialect`, 'did you mean "bibect-05"'],
  [{ policy: {} }, 'policy', 'must be a list'],

  [{ [`${T}.brm.timeout`]: 2 }, `${T}.brm.timeout`, 'write "2s" or "2ms"'],
  [{ [`${T}.brm.timeout`]: '1M' }, `${T}.brm.timeout`, 'minutes or months'],
  [{ [`${T}.brm.timeout`]: '1,5s' }, `${T}.brm.timeout`, 'not a duration'],
  [{ [`${T}.brm.timeout`]: '30d' }, `${T}.brm.timeout`, 'to 24d'],
  [{ [`${T}.quota`]: '1m' }, `${T}.quota`, 'write 1MiB'],
  [{ [`${T}.quota`]: '50Mb' }, `${T}.quota`, 'bits or bytes'],
  [{ [`${N}.rate`]: '50Mb' }, `${N}.rate`, 'bits or bytes'],
  [{ [`${N}.rate`]: 9600 }, `${N}.rate`, 'write 9600bit'],
  [{ [`${N}.mtu`]: 1.4 }, `${N}.mtu`, 'whole number'],
  [{ [`${N}.mtu`]: 127 }, `${N}.mtu`, 'from 128'],
  [{ [`${N}.mtu`]: 65508 }, `${N}.mtu`, '65507'],

  // An empty condition or guard must not come to mean "everything".
  [{ 'policy.0.destination': null }, 'policy[0].destination', 'has no value'],
  [{ 'policy.0.source': [] }, 'policy[0].source', 'is empty'],
  [{ 'links.inside.allow': null }, 'links.inside.allow', 'has no value'],
  [{ [`${T}.security`]: null }, `${T}.security`, 'has no value'],
  [{ [`${T}.security`]: {} }, `${T}.security`, 'neither bcb nor bib'],

  [{ 'links.local': { type: 'udp', listen: 'h:1' } }, 'links.local', 'reserved'],
  [{ 'links.site': { type: 'udp', listen: 'h:1' } }, 'neighbours.site', 'already the name of a link'],
  [{ 'links.a{b}': { type: 'udp', listen: 'h:1' } }, 'links.a{b}', 'not a usable name'],
  [{ 'redis.prefix': '{a}' }, 'redis.prefix', 'letters, digits'],
  [{ 'policy.1.name': 'out' }, 'policy[1].name', 'same as that of [0]'],
  [{ 'admin.tokens': [token, token] }, 'admin.tokens[1].name', 'same as that of [0]'],
  [{ [`${T}.via`]: 'carier' }, `${T}.via`, 'did you mean "carrier"'],
  [{ [`${T}.via`]: 'transit' }, `${T}.via`, 'is a link, not a neighbour or tunnel'],
  [{ [`${T}.security.bcb.keys`]: ['K1'] }, `${T}.security.bcb.keys[0]`, 'did you mean "k1"'],
  [{ 'policy.0.to': ['to-b', 'to-b'] }, 'policy[0].to[1]', 'repeats'],
  [{ 'policy.0.to': undefined }, 'policy[0].to', 'drop: true'],
  [{ 'policy.0.drop': true }, 'policy[0].drop', 'keep one'],
  [{ interceptors: [{ module: 'a.js', tunnels: 'site' }] }, 'interceptors[0].tunnels', 'not a tunnel'],

  [{ [`${N}.address`]: '02:00:00:00:00:01' }, `${N}.address`, 'is UDP'],
  [{ [`${N}.address`]: '[::1]:4556' }, `${N}.address`, 'is IPv6, but the link "transit" listens on IPv4'],
  [{ [`${N}.address`]: '127.0.0.256:4556' }, `${N}.address`, 'not an IP address'],
  [{ [`${N}.address`]: '127.0.0.1:0' }, `${N}.address`, 'port 0'],
  [{ 'neighbours.rack.address': 'h:1' }, 'neighbours.rack.address', 'is Ethernet'],
  [{ 'neighbours.rack.address': '02:00:00:00:02' }, 'neighbours.rack.address', 'six pairs'],
  [{ 'neighbours.rack.keepalive': '15s' }, 'neighbours.rack.keepalive', 'is for UDP'],
  [{ 'links.inside.allow': ['10.0.0.0/33'] }, 'links.inside.allow[0]', 'CIDR'],
  [{ 'links.lab.multicast': '02:00:00:00:00:01' }, 'links.lab.multicast', 'first byte is odd'],
  [{ 'links.transit.listen': '0.0.0.0:4556' }, 'links.transit.listen', 'taken by the link "inside"'],
  [
    { 'links.two': { type: 'ethernet', interface: 'eth1' } },
    'links.two.interface',
    'taken by the link "lab"',
  ],

  [{ [`${T}.via`]: 'to-b' }, `${T}.via`, 'cycle: to-b -> to-b'],
  [
    {
      [`${T}.fallback`]: 'x',
      'tunnels.x': { peer: 'ipn:21.0', via: 'site', from: 'y' },
      'tunnels.y': { peer: 'ipn:22.0', via: 'to-b' },
    },
    'tunnels.y.via',
    'cycle: to-b -> x -> y -> to-b',
  ],
  [
    { 'limits.maxNesting': 1, 'tunnels.x': { peer: 'ipn:21.0', via: 'to-b' } },
    'tunnels.x.via',
    '2 tunnels deep',
  ],
  [{ 'tunnels.x': { peer: 'ipn:20.5', via: 'carrier' } }, 'tunnels.x.peer', 'ambiguous'],
  [plain({ peer: 'ipn:10.7' }), `${T}.peer`, 'is this node'],
  [plain({ peer: 'ipn:0.0' }), `${T}.peer`, 'null endpoint'],
  [plain({ peer: 'dtn://b/~all' }), `${T}.peer`, 'BRM needs one node'],
  [plain({ local: 'dtn:none' }), `${T}.local`, 'cannot be the source'],
  [plain({ dialect: 'ud3tn', brm: true }), `${T}.brm`, 'has no signals'],
  [plain({ dialect: 'irtf-04', brm: {} }), `${T}.brm`, 'nest this tunnel'],
  [plain({ dialect: 'irtf-04', security: { bib: { keys: 'k1' } } }), `${T}.security`, 'nest this tunnel'],
  [plain({ dialect: 'irtf-04', crc: 'crc16' }), `${T}.crc`, 'no CRC'],
  [plain({ dialect: 'bibe-00', peer: 'ipn:20.1' }), `${T}.local`, 'administrative'],
  [plain({ dialect: 'bibe-00', local: 'ipn:10.1' }), `${T}.peer`, 'such as ipn:20.1'],
  [plain({ segmentSize: 1000 }), `${T}.segmentSize`, 'belongs to the dialect bibe-00'],
  [plain({ gather: { size: 1000, delay: '1s' } }), `${T}.gather`, 'belongs to the dialect irtf-04'],
  [plain({ brm: { timeout: '2m', maxTimeout: '1m' } }), `${T}.brm.maxTimeout`, 'below the timeout'],

  [contact({ start: '2030-01-31T12:00:00', duration: '1h' }), `${N}.contacts[0].start`, 'no time zone'],
  [contact({ start: '2030-02-30T12:00:00Z', duration: '1h' }), `${N}.contacts[0].start`, 'calendar'],
  [contact({ start: '01/02/2030', duration: '1h' }), `${N}.contacts[0].start`, 'ISO 8601'],
  [contact({ duration: '1h' }), `${N}.contacts[0].start`, 'is missing'],
  [contact({ start: NOON }), `${N}.contacts[0].duration`, 'is missing'],
  [contact({ start: NOON, end: NOON }), `${N}.contacts[0].end`, 'not after start'],
  [contact({ duration: '2h', every: '1h' }), `${N}.contacts[0].every`, 'shorter'],
  [contact({ start: NOON, duration: '1h', until: NOON }), `${N}.contacts[0].until`, 'add every'],

  [{ 'redis.cluster': { nodes: ['h:1'] } }, 'redis.cluster', 'keep one'],
  [{ 'redis.maxMemory': '1GiB' }, 'redis.maxMemory', 'private server'],
  [{ redis: { waitForReplicas: 1 } }, 'redis.waitForReplicas', 'no effect'],
  [{ 'redis.tls': { cert: 'c.pem' } }, 'redis.tls.key', 'both cert and key'],
])('%j', (changes, path, words) => {
  const error = errorOf(() => resolved(changes));
  expect(error.problems.map((problem) => problem.path)).toEqual([path]);
  expect(error.message).toContain(words);
});

test('a faulty entry hides no other problem, and causes none', () => {
  const changes = { 'links.transit.listen': 4557, [`${T}.quota`]: 'lots', [`${T}.fallback`]: 'x', node: 'a' };
  const paths = errorOf(() => resolved(changes)).problems.map(({ path }) => path);
  expect(paths).toEqual(['node', 'links.transit.listen', `${T}.quota`, `${T}.fallback`]);
});

test('__proto__ is refused and pollutes nothing', () => {
  const text =
    '{"node":"ipn:1.0","__proto__":{"x":1},"keys":{"__proto__":{"env":"A"}},"log":{"__proto__":{"x":1}}}';
  const paths = errorOf(() => resolveConfig(JSON.parse(text), '/')).problems.map(({ path }) => path);
  expect(paths).toEqual(['__proto__', 'log.__proto__', 'keys.__proto__']);
  expect({}).not.toHaveProperty('x');
});

test('control characters do not reach the terminal', () => {
  const { message } = errorOf(() => resolved({ [`${T}.via`]: 'a\x1b[2J', 'links.\x1b': {} }));
  expect(message).toContain('a\\u{1b}[2J');
  expect(message).not.toContain('\x1b');
});
