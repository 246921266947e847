import { distance } from 'fastest-levenshtein';
import { masked } from './quote';

const MOST_LISTED = 20;

/** The known word that `written` is most likely a slip for, if there is one. */
export function suggest(written: string, known: readonly string[]): string | undefined {
  const word = plain(written);
  let best: string | undefined;
  let least = Math.min(3, Math.floor((word.length + 1) / 3)) + 1;
  for (const candidate of known) {
    const edits = slips(word, plain(candidate));
    if (edits < least && edits < candidate.length) [best, least] = [candidate, edits];
  }
  return best;
}

/** A fix for a word that is none of the known ones. */
export function suggestion(written: string, known: readonly string[]): string {
  const likely = suggest(written, known);
  if (likely !== undefined) return `did you mean "${masked(likely)}"?`;
  const more = known.length > MOST_LISTED ? ', ...' : '';
  return `use one of: ${known.slice(0, MOST_LISTED).map(masked).join(', ')}${more}`;
}

/** Two letters that changed places are one slip. */
function slips(a: string, b: string): number {
  const edits = distance(a, b);
  return edits === 2 && [...a].sort().join() === [...b].sort().join() ? 1 : edits;
}

function plain(word: string): string {
  return word.toLowerCase().replace(/[-_ ]/g, '');
}
