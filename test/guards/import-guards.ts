import type { Guard } from './guard.js';

const row = (file: string, guard: string, without: string, testName: string): Guard => [
  `migration/cxf/${file}`,
  guard,
  without,
  'import-cxf',
  testName,
];

export const IMPORT_GUARDS: readonly Guard[] = [
  row('services', '= gaps.closesParties', '= false', 'component-scan'),
  row('surroundings', '...definitions.unread,', '', 'resource="lost.xml"'),
  row('surroundings', 'definitions.classPath.lost', '[]', 'file:/lost/sts.properties'),
  row('surroundings', '!profiles && allProfiles.size > 0', 'false', 'are never merged'),
  row('surroundings', 'web?.checks ?? []', '[]', 'closes every party wherever it lies: 0'),
  row('surroundings', 'isInServlet && !web', 'false', 'closes every party wherever it lies: 4'),
  row('surroundings', 'web?.valves ?? []', '[]', "is closed by Tomcat's valve"),
  row('surroundings', '!beans.seen.has(it)', 'false', '<util:list id="unused">'),
  row('surroundings', 'type === BUS', 'false', 'SpringBus'),
  row('surroundings', '!OF_CONFIGURER.test(name)', 'false', 'value-separator'),
  row('spring/files', '!importers.includes(file)', 'true', 'a lost file <import resource="site/cxf.xml"/>'),
  row('spring/definitions', "typeof id === 'string'", 'false', 'a file that it never loaded'),
  row('spring/context', 'isOlder ? []', 'true ? []', 'from a parameter in web.xml'),
  row('bean-checker', 'unresolved && !handling?.isHarmless', 'false', 'encryptIssuedToken'),
  row('bean-checker', 'handling.restricts?.(bean, property)', 'false', 'checks the audience'),
  row('endpoints', "closed.has('delegation')", 'false', 'closes only what it might guard'),
  row('endpoints', 'this.hasOtherUsers(old, policies)', 'false', 'check passwords in different places'),
  row('endpoint-checks', 'verdicts.includes(true)', 'false', 'KeycloakUTValidator'),
  row('find-endpoints', 'busNamesOf(it).includes(bus)', 'true', 'the one that CXF used counts: 1'),
  row('jetty', '!doubt ||', 'true ||', 'address="http://old:8080/UT"'),
];
