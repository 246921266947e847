import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { z } from 'zod';
import { resolveConfig } from '../../src/modules/config/resolve-config';
import { fileSchema } from '../../src/modules/config/schema/file';

const page = readFileSync(join(__dirname, '../../docs/configuration.md'), 'utf8');

/** Dotted paths below a schema. A secret's and a contact's keys are described once, on their own. */
function keysOf(schema: any, prefix = ''): string[] {
  const forms = [schema.items, schema.additionalProperties, ...(schema.anyOf ?? schema.oneOf ?? [])];
  const own = Object.entries(schema.properties ?? {}).flatMap(([key, inner]) => {
    const below = keysOf(inner, `${prefix}${key}.`);
    const standsAlone = key === 'contacts' || below.includes(`${prefix}${key}.env`);
    return standsAlone || below.length === 0 ? [prefix + key] : below;
  });
  return [...own, ...forms.filter(Boolean).flatMap((form) => keysOf(form, prefix))];
}

/** What the first cells of a section's tables name. */
function documented(heading: string): string[] {
  const section = page.split(/^## /m).find((text) => text.startsWith(`${heading}\n`)) ?? '';
  const cells = section.match(/^\| `\w[^|]*/gm) ?? [];
  return cells.flatMap((cell) => [...cell.matchAll(/`([^`]+)`/g)].map(([, key]) => key));
}

const file: any = z.toJSONSchema(fileSchema, { io: 'input' });
const { links, neighbours, keys, tunnels, policy, interceptors, redis, admin, limits, ...rest } =
  file.properties;

test.each([
  ['General', { properties: rest }],
  ['Links', links],
  ['Neighbours', neighbours],
  ['Tunnels', tunnels],
  ['Contacts', tunnels.additionalProperties.properties.contacts],
  ['Policy', policy],
  ['Keys and other secrets', keys],
  ['Interceptors', interceptors],
  ['Redis', redis],
  ['Admin API', admin],
  ['Limits', limits],
])('the section %s lists exactly the keys of the schema', (heading, schema) => {
  expect(new Set(documented(heading))).toEqual(new Set(keysOf(schema)));
});

test('the example on the page is valid', () => {
  const config = resolveConfig(parse(/```yaml\n([^]*?)```/.exec(page)![1]), '/');
  expect([...config.tunnels.keys()]).toEqual(['to-b']);
});
