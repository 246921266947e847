import type { Path, Problems } from './config-error';
import { namesAt, positionsAt, valueAt } from './document';
import { masked, quote } from './quote';
import { NAME, NAME_FIX } from './schema/values';
import { suggestion } from './suggest';

const KINDS = { links: 'link', neighbours: 'neighbour', tunnels: 'tunnel', keys: 'key' } as const;

type Section = keyof typeof KINDS;

interface Reference {
  readonly name: string;
  readonly path: Path;
}

/**
 * Checks names and what refers to them. It reads the unchecked document, so that a fault elsewhere in an
 * entry neither hides a bad reference nor makes a good one look bad.
 */
export function checkReferences(document: unknown, problems: Problems): void {
  const declared = declaredNames(document, problems);

  const check = (at: Path, sections: Section[], reserved: string[] = []): void => {
    const seen = new Set<string>();
    for (const { name, path } of referencesAt(document, at)) {
      if (seen.has(name)) problems.add(path, 'repeats an earlier entry of the list', 'remove it');
      seen.add(name);
      if (reserved.includes(name) || sections.some((section) => declared[section].has(name))) continue;
      const wanted = sections.map((section) => KINDS[section]).join(' or ');
      const known = [...sections.flatMap((section) => [...declared[section]]), ...reserved];
      const fix = known.length > 0 ? suggestion(name, known) : `declare it under ${sections.join(' or ')}`;
      const actual = (['links', 'neighbours', 'tunnels'] as const).find((other) => declared[other].has(name));
      // What stands in place of a key's name may be the key.
      if (sections.includes('keys')) problems.add(path, 'is not a name from the top-level keys', fix);
      else if (actual) problems.add(path, `${quote(name)} is a ${KINDS[actual]}, not a ${wanted}`, fix);
      else problems.add(path, `there is no ${wanted} named ${quote(name)}`, fix);
    }
  };

  for (const name of declared.neighbours) check(['neighbours', name, 'link'], ['links']);
  for (const name of declared.tunnels) {
    check(['tunnels', name, 'via'], ['neighbours', 'tunnels']);
    check(['tunnels', name, 'from'], ['links', 'tunnels']);
    check(['tunnels', name, 'fallback'], ['neighbours', 'tunnels']);
    check(['tunnels', name, 'security', 'bcb', 'keys'], ['keys']);
    check(['tunnels', name, 'security', 'bib', 'keys'], ['keys']);
  }
  for (const i of positionsAt(document, ['policy'])) {
    check(['policy', i, 'from'], ['links', 'tunnels'], ['local']);
    check(['policy', i, 'to'], ['neighbours', 'tunnels']);
  }
  for (const i of positionsAt(document, ['interceptors'])) check(['interceptors', i, 'tunnels'], ['tunnels']);
  checkCycles(document, declared.tunnels, problems);
}

function declaredNames(document: unknown, problems: Problems): Record<Section, Set<string>> {
  const taken = new Map<string, Section>();
  const declare = (section: Section): Set<string> => {
    const names = namesAt(document, [section]);
    for (const name of names) {
      const path = [section, name];
      if (!NAME.test(name)) problems.add(path, 'is not a usable name', NAME_FIX);
      if (section === 'keys') continue;
      if (name === 'local')
        problems.add(path, "is reserved for the gateway's own bundles", 'choose another name');
      const owner = taken.get(name);
      if (owner) {
        const fix = 'rename one: links, neighbours and tunnels share one set of names';
        problems.add(path, `is already the name of a ${KINDS[owner]}`, fix);
      }
      taken.set(name, section);
    }
    return new Set(names);
  };
  return {
    links: declare('links'),
    neighbours: declare('neighbours'),
    tunnels: declare('tunnels'),
    keys: declare('keys'),
  };
}

function referencesAt(document: unknown, at: Path): Reference[] {
  return [at, ...positionsAt(document, at).map((i) => [...at, i])].flatMap((path) => {
    const value = valueAt(document, path);
    return typeof value === 'string' || typeof value === 'number'
      ? [{ name: String(value).trim(), path }]
      : [];
  });
}

/** A depth-first walk on a stack of its own, since a chain of tunnels may be longer than the call stack. */
function checkCycles(document: unknown, tunnels: ReadonlySet<string>, problems: Problems): void {
  const entered = new Set<string>();
  const trail: { name: string; edges: Reference[] }[] = [];
  const enter = (name: string): void => {
    if (entered.has(name) || !tunnels.has(name)) return;
    entered.add(name);
    const edges = ['via', 'from', 'fallback'].flatMap((key) =>
      referencesAt(document, ['tunnels', name, key]),
    );
    trail.push({ name, edges });
  };

  for (const first of tunnels) {
    enter(first);
    while (trail.length > 0) {
      const edge = trail[trail.length - 1].edges.shift();
      if (!edge) {
        trail.pop();
        continue;
      }
      const start = trail.findIndex(({ name }) => name === edge.name);
      if (start >= 0) {
        const cycle = masked([...trail.slice(start), edge].map(({ name }) => name).join(' -> '));
        problems.add(
          edge.path,
          `makes a cycle: ${cycle}`,
          'no tunnel may reach itself by via, from and fallback',
        );
      }
      enter(edge.name);
    }
  }
}
