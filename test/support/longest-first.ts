import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** The test files that take far longer than their size suggests, longest first. */
const LONGEST = [
  'system/keycloak-versions',
  'system/package',
  'system/deployment',
  'system/account-sources',
  'system/released-data',
  'interop/saml-sso',
  'system/directory-names',
  'system/sign-out',
  'system/sign-out-pages',
  'system/adfs-links',
  'system/bad-day',
  'system/fairness',
  'system/reloads',
  'system/commands',
  'system/failover',
  'system/faults',
  'system/operations',
  'system/instances',
  'system/own-edits',
  'system/import-cxf',
  'main/import-cxf',
  'main/keycloak',
  'main/domains',
  'main/stores',
];

function rank({ moduleId, project }: TestSpecification): number {
  const index = LONGEST.findIndex((name) => moduleId.endsWith(`/test/${name}.test.ts`));
  if (index >= 0) return index;
  return LONGEST.length + (project.name === 'system' ? 0 : 1);
}

/** A long file that starts last would leave the other workers idle. Within a rank, vitest takes the largest file first. */
export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}
