import { distance } from 'fastest-levenshtein';
import { masked } from './quote';

const MOST_LISTED = 20;

/** The known word that `written` is most likely a slip for, if there is one. */
export function suggest(written: string, known: readonly string[]): string | undefined {
  const word = plain(written);
  let best: string | undefined;
  let least = word.length < 3 ? 2 : Math.min(4, Math.max(3, Math.floor(word.length / 3) + 1));
  for (const candidate of known) {
    const edits = distance(word, plain(candidate));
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

function plain(word: string): string {
  return word.toLowerCase().replace(/[-_ ]/g, '');
}
