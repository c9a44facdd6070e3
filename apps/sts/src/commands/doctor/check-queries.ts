import type { Runtime } from '#lib/settings';
import { ACTIVE_DIRECTORY, readDirectoryQuery, ruleSetsOf } from '#lib/trust';
import { failure, warning, type Finding } from './finding.js';

/** Another store may come from a program that extends the STS, which doctor does not see. */
export function checkQueries({ current }: Runtime): Finding[] {
  const others = new Set<string>();
  const problems = ruleSetsOf(current).flatMap((rules) => {
    try {
      rules.checkQueries((store, query, types) => {
        if (store.toLowerCase() !== ACTIVE_DIRECTORY.toLowerCase()) return void others.add(store);
        const read = readDirectoryQuery(query, types);
        return typeof read === 'string' ? read : undefined;
      });
      return [];
    } catch (error) {
      return failure('claim rules', `${(error as Error).message}.`, 'Correct it, and run doctor again.');
    }
  });
  return [
    ...problems,
    ...[...others].map((store) =>
      warning(
        'claim rules',
        `The store "${store}" is not built in.`,
        'The start stops unless an AttributeStore provider brings it.',
      ),
    ),
  ];
}
