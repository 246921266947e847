import { inspect } from 'node:util';
import { loadConfig } from '../../src/modules/config/load-config';
import { readKey, readSecret } from '../../src/modules/config/secrets';
import { OperatorError } from '../../src/modules/log/operator-error';
import { errorOf, EXAMPLE, example, SAVED_AS, scratchFolder } from './rig';

const { dir, write } = scratchFolder();
const load = (content: string | Buffer) => loadConfig(write('gw.yaml', content));
const KEY = '00112233445566778899aabbccddeeff';

describe('files as people save them', () => {
  test.each(SAVED_AS)('%s', (_, save) => {
    expect(load(save(EXAMPLE.replace('./data', './données'))).document).toEqual(
      example({ dataDir: './données' }),
    );
    expect(readKey({ file: write('k', save(`${KEY}\n`)) }).toString('hex')).toBe(KEY);
  });

  test.each([
    ['JSON with tabs', JSON.stringify(example(), null, '\t')],
    ['JSON on one line', JSON.stringify(example())],
    ['document markers', `---\n${EXAMPLE}---\n# nothing more\n`],
    ['a YAML 1.1 directive', `%YAML 1.1\n---\n${EXAMPLE.replaceAll("'", '')}`],
    ['no quotes', EXAMPLE.replaceAll("'", '')],
    ['Latin-1 in a comment', Buffer.from(`# passerelle côté A\n${EXAMPLE}`, 'latin1')],
    [
      'anchors',
      EXAMPLE.replace('inside: {', 'inside: &udp {').replace('transit: { type: udp', 'transit: { <<: *udp'),
    ],
  ])('%s', (_, content) => {
    expect(load(content).document).toEqual(example());
  });

  test('paths start at the file', () => {
    expect(load(EXAMPLE)).toMatchObject({ baseDir: dir, config: { dataDir: `${dir}/data` } });
  });
});

describe('errors', () => {
  test('name file, line, key and fix, in the order of the file', () => {
    const text = EXAMPLE.replace('to: site', 'to: sight')
      .replace('quota', 'qouta')
      .replace(/ +peer.*\n/, '');
    expect(
      errorOf(() => load(text))
        .message.replaceAll(`${dir}/`, '')
        .split('\n'),
    ).toEqual([
      'gw.yaml:20: tunnels.to-b.peer: is missing',
      expect.stringMatching(/^ {2}fix: add it.*ipn:20\.0/),
      'gw.yaml:24: tunnels.to-b.qouta: is not a known key',
      '  fix: did you mean "quota"?',
      'gw.yaml:30: policy[1].to: there is no neighbour or tunnel named "sight"',
      expect.stringContaining('site'),
    ]);
  });

  test.each<[string | Buffer, number | undefined, string]>([
    ['', undefined, 'holds no settings'],
    ['node: ipn:1.0\nlog:\n\tlevel: info\n', 3, 'tab'],
    ['node: ipn:1.0\nlog: {}\nnode: ipn:2.0\n', 3, 'node: is already set on line 1'],
    ['{"node": "ipn:1.0",\n"node": "ipn:2.0"}', 2, 'already set'],
    ['node: ipn:1.0\n---\nnode: ipn:2.0\n', 2, 'second YAML document'],
    ['policy:\n  - destination: *\n    drop: true\n', 2, 'quotes, as in "*"'],
    ['policy:\n  - { destination: *, drop: true }\n', 2, 'quotes, as in "*"'],
    ['policy:\n  - destination: *.7\n', 2, 'quotes, as in "*"'],
    ['policy:\n  - { destination: ipn:[30-39].7, drop: true }\n', 2, 'quote a value'],
    ['admin:\n  listen: [::1]:8080\n', 2, 'quote a value'],
    ['node: ipn:1.0\nlog: { level:info }\n', 2, 'colon and space'],
    ['dataDir: "C:\\data"\n', 1, 'backslash'],
    ['dataDir: “data”\n', 1, 'typographic quotes'],
    ['log:\n\u00a0\u00a0level: info\n', 2, 'no-break space'],
    ['limits:\n  reassemblyCount: 4.000\n', 2, 'decimals or thousands'],
    [Buffer.from('node: ipn:1.0\ndataDir: données\n', 'latin1'), 2, 'save the file as UTF-8'],
    ['```yaml\nnode: ipn:1.0\n```\n', 1, 'Markdown code fence'],
    ['// gateway A\n{\n "node": "ipn:1.0"\n}\n', 1, 'start a comment with #'],
    ['{\n // gateway A\n "node": "ipn:1.0"\n}\n', 2, 'start a comment with #'],
    ['node: ipn:1.0\ndataDir:\u00a0data\nlog: {}\n', 2, 'no-break space'],
    ['log: &a { level: *a }\n', undefined, 'aliases that loop'],
  ])('%j', (text, line, words) => {
    const error = errorOf(() => load(text));
    expect(error.problems[0].line).toBe(line);
    expect(error.message).toContain(words);
  });

  test('a file that cannot be read', () => {
    expect(() => loadConfig(`${dir}/none.yaml`)).toThrow(/none\.yaml: there is no such file/);
    expect(() => loadConfig(dir)).toThrow('it is a folder');
  });

  test.each([
    'redis: { url: "redis://:hunter2@host:port" }',
    'redis: { url: "redis://:hunter2@host }',
    'redis: { url: redis://:a,hunter2,b@host }',
    'redis: { url: redis://:a[hunter2@host }',
    'redis: { url:redis://:hunter2@host }',
    'redis: redis://:hunter2@host',
    'redis://:hunter2@host: 1',
    'redis: { password: hunter2 }',
    'redis: { password: *hunter2 }',
    'redis: { password: !hunter2 }',
    'redis: { password: { hunter2 } }',
    'redis: { url: redis://:a,hunter2,hunter2,b@host }',
    'redis:\n  password: |hunter2',
    'redis: { cluster: { nodes: ["redis://:hunter2@host:1"] } }',
    'redis: { cluster: { nodes: ["hunter2@host:1"] } }',
    'admin: { tokens: [hunter2] }',
    'admin: { tokens: [{ name: a, role: admin, token: hunter2 }] }',
    'admin: { tokens: [{ name: a, role: admin, secret: { value: hunter2 } }] }',
    `keys: { k1: ${KEY} }`,
    `keys: { ${KEY} }`,
    'tunnels: { t: { security: { bcb: { keys: [hunter2] } } } }',
  ])('show no secret from %s', (text) => {
    const error = errorOf(() => load(`node: ipn:1.0\n${text}\n`));
    expect(inspect(error, { depth: 9 })).not.toMatch(/hunter2|aabbcc/);
  });
});

describe('secrets', () => {
  test.each([
    `0x${KEY}`,
    KEY.toUpperCase(),
    ` ${KEY.replace(/../g, '$& ')}`,
    KEY.replace(/.{16}/g, '$&\r\n'),
  ])('the key %j', (text) => expect(readKey({ file: write('k', text) }).toString('hex')).toBe(KEY));

  test.each<[string | Buffer, string]>([
    ['\n', 'is empty'],
    ['0x', '0 hex digits'],
    [`${KEY}0`, '33 hex digits'],
    [`${KEY}xy`, 'character 33'],
    [Buffer.from(`ab${KEY}`, 'hex'), 'is not text'],
  ])('the faulty key %j', (content, words) => {
    const read = () => readKey({ file: write('k', content) });
    expect(read).toThrow(OperatorError);
    expect(read).toThrow(words);
    expect(read).not.toThrow('aabbcc');
  });

  test('from the environment', () => {
    process.env.BIBEGW_TEST_SECRET = ' hunter2\n';
    expect(readSecret({ env: 'BIBEGW_TEST_SECRET' })).toBe('hunter2');
    delete process.env.BIBEGW_TEST_SECRET;
    expect(() => readSecret({ env: 'BIBEGW_TEST_SECRET' })).toThrow('BIBEGW_TEST_SECRET is not set');
  });

  test.each([{ env: 'hunter2' }, { env: KEY.toUpperCase() }, { file: `/${KEY}` }])(
    'a secret written as its own source stays hidden: %j',
    (source) => {
      expect(() => readSecret(source)).toThrow(OperatorError);
      expect(() => readSecret(source)).not.toThrow(/hunter2|aabbcc/i);
    },
  );
});
