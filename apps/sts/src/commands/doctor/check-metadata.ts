import type { MetadataStatus, SettingsLoader } from '#lib/settings';
import { failure, ok, warning, type Finding } from './finding.js';

const CHECK = 'metadata';

function findingsOf({ subject, location, isClosed, problem, notes }: MetadataStatus): Finding[] {
  const harmless = notes.filter(({ fix }) => !fix).map(({ message }) => ` ${message}`);
  const cure = 'Correct the file or the site, or the setting that is named. The STS then takes it up by itself.';
  return [
    ...(problem ? [(isClosed ? failure : warning)(CHECK, problem, cure)] : []),
    ...(isClosed
      ? []
      : [
          ok(
            CHECK,
            `For ${subject}, it is read from ${problem ? 'the last good version of ' : ''}${location}.${harmless.join('')}`,
          ),
        ]),
    ...notes.flatMap(({ message, fix }) => (fix ? warning(CHECK, `For ${subject}: ${message}`, fix) : [])),
  ];
}

/** Fetches every URL, also where there is a copy. The checks that follow see the result. */
export async function checkMetadata(loader: SettingsLoader): Promise<Finding[]> {
  await loader.fetchMetadata();
  const changes = loader.applyMetadata().map((change) => ok(CHECK, change));
  return [...loader.metadata.flatMap(findingsOf), ...changes];
}
