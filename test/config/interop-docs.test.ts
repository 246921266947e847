import { parse } from 'yaml';
import { resolveConfig } from '../../src/modules/config/resolve-config';
import { DIALECTS } from '../../src/protocol/bibe/dialects';
import { documentedFiles, INTEROP_PAGE } from '../support/interop-page';

const configs = documentedFiles(/\.yaml$/);
const tunnelsOf = (text: string) => [...resolveConfig(parse(text), '/').tunnels.values()];

test('every YAML block of docs/interop.md is a named file', () => {
  expect(Object.keys(configs)).toHaveLength(INTEROP_PAGE.match(/^```yaml/gm)!.length);
});

test.each(Object.entries(configs))('%s resolves', (_name, text) => {
  expect(tunnelsOf(text)).not.toEqual([]);
});

test('every dialect has a configuration', () => {
  const dialects = Object.values(configs).flatMap((text) => tunnelsOf(text).map(({ dialect }) => dialect));
  expect(new Set(dialects)).toEqual(new Set(Object.keys(DIALECTS)));
});
