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

/** Whether `word` is so like `known` that it can hardly mean anything else, as "note" beside "name" can. */
export function isNearMiss(word: string, known: string): boolean {
  const folded = word.toLowerCase();
  const lettersOf = (text: string) => text.split('').sort().join('');
  return distance(folded, known) <= word.length / 3 || lettersOf(folded) === lettersOf(known);
}

/** A sentence that helps with a name that was not found. */
export function suggest(word: string, candidates: string[]): string {
  const guess = nearest(word, candidates);
  return guess ? `Did you mean ${guess}?` : `There are: ${candidates.join(', ') || 'none'}.`;
}
