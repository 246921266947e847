import { z } from 'zod';
import { asBoolean } from '../../config/schema/values';

export type Section = 'neighbours' | 'tunnels';
const SECTIONS: readonly Section[] = ['neighbours', 'tunnels'];

/** A mapping as the file has it: units as text, no defaults. */
export type Definition = Readonly<Record<string, unknown>>;

const definition = z.record(z.string(), z.unknown());
const sectionChanges = z
  .record(z.string(), definition.nullable())
  .describe("Each replaces the file's entry of that name; null deletes it.");

export const overlayShape = z.strictObject({
  neighbours: sectionChanges,
  tunnels: sectionChanges,
  // Apart from the definitions, so that a pause does not hide later edits of the file.
  paused: z.record(z.string(), z.boolean()).describe('Overrides `paused` of a neighbour or tunnel.'),
  policy: z.array(definition).optional().describe("Replaces the file's whole policy."),
});

/** What the API has changed, laid over the file. */
export type Overlay = Readonly<z.infer<typeof overlayShape>>;

export const EMPTY_OVERLAY: Overlay = { neighbours: {}, tunnels: {}, paused: {} };

export function sectionOf(document: Definition, section: Section): Map<string, Definition> {
  return new Map(Object.entries((document[section] ?? {}) as Record<string, Definition>));
}

export function policyOf(document: Definition): readonly Definition[] {
  return (document.policy ?? []) as Definition[];
}

export function overlaid(file: Definition, overlay: Overlay): Definition {
  const paused = new Map(Object.entries(overlay.paused));
  const merge = (section: Section): Definition => {
    const entries = sectionOf(file, section);
    for (const [name, changed] of Object.entries(overlay[section])) {
      if (changed) entries.set(name, changed);
      else entries.delete(name);
    }
    for (const [name, entry] of entries) {
      if (paused.has(name)) entries.set(name, { ...entry, paused: paused.get(name) });
    }
    return Object.fromEntries(entries);
  };
  const policy = overlay.policy ?? policyOf(file);
  return { ...file, neighbours: merge('neighbours'), tunnels: merge('tunnels'), policy };
}

/** The keys that the overlay sets, by whether the file has them too. */
export function effectOf(file: Definition, overlay: Overlay): { hides: string[]; adds: string[] } {
  const hides: string[] = overlay.policy ? ['policy'] : [];
  const adds: string[] = [];
  for (const section of SECTIONS) {
    const inFile = sectionOf(file, section);
    for (const [name, changed] of Object.entries(overlay[section])) {
      if (inFile.has(name)) hides.push(`${section}.${name}`);
      else if (changed) adds.push(`${section}.${name}`);
    }
    for (const name of Object.keys(overlay.paused)) {
      if (inFile.has(name) && !Object.hasOwn(overlay[section], name)) hides.push(`${section}.${name}.paused`);
    }
  }
  return { hides, adds };
}

/** A definition that does not mention `paused` leaves a pause in force. */
export function withDefinition(overlay: Overlay, section: Section, name: string, entry: Definition): Overlay {
  const paused = 'paused' in entry ? without(overlay.paused, name) : overlay.paused;
  return { ...overlay, [section]: { ...overlay[section], [name]: entry }, paused };
}

export function withDeletion(overlay: Overlay, section: Section, name: string, file: Definition): Overlay {
  const changes = sectionOf(file, section).has(name)
    ? { ...overlay[section], [name]: null }
    : without(overlay[section], name);
  return { ...overlay, [section]: changes, paused: without(overlay.paused, name) };
}

/** Going back to what the definition says leaves no trace in the overlay. */
export function withPause(
  overlay: Overlay,
  section: Section,
  name: string,
  paused: boolean,
  file: Definition,
): Overlay {
  const unpinned = { ...overlay, paused: without(overlay.paused, name) };
  const defined = asBoolean(sectionOf(overlaid(file, unpinned), section).get(name)?.paused) === true;
  return paused === defined ? unpinned : { ...overlay, paused: { ...overlay.paused, [name]: paused } };
}

export function without<T>(record: Readonly<Record<string, T>>, ...keys: string[]): Record<string, T> {
  return Object.fromEntries(Object.entries(record).filter(([key]) => !keys.includes(key)));
}
