/** A guard: where it is in the built code, the text that is replaced to remove it, and the test that must then fail. */
export type Guard = readonly [file: string, guard: string, without: string, testFile: string, testName: string];

export const off = (file: string, condition: string, testFile: string, testName: string): Guard => [
  file,
  condition,
  'false',
  testFile,
  testName,
];
export const cut = (file: string, call: string, testFile: string, testName: string): Guard => [
  file,
  call,
  'void 0',
  testFile,
  testName,
];
export const noRule = (file: string, rule: string, testFile: string, testName: string): Guard => [
  file,
  `const ${rule} =`,
  `const ${rule} = () => false, unused =`,
  testFile,
  testName,
];
