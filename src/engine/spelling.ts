/** "Did you mean" hints for misspelt names. */
import { closest, distance } from 'fastest-levenshtein';

/** The candidate that `word` is most likely a misspelling of, if any is close. */
export function nearest(word: string, candidates: string[]): string | undefined {
  const folded = word.toLowerCase();
  const guess = candidates.length > 0 ? closest(folded, candidates) : undefined;
  return guess !== undefined && distance(folded, guess) <= Math.max(2, word.length / 3)
    ? guess
    : undefined;
}

/** A sentence that helps with a name that was not found. */
export function suggest(word: string, candidates: string[]): string {
  const guess = nearest(word, candidates);
  return guess ? `Did you mean ${guess}?` : `There are: ${candidates.join(', ') || 'none'}.`;
}
