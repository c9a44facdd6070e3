import { gzipSync } from 'node:zlib';
import * as r from './requests.js';

const inHeader = (xml: string) => r.envelope(r.rst(), r.login(), { headers: xml });
const many = (count: number, make: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => make(index)).join('');

export const OVER_THE_LIMITS: { name: string; body: () => string | Buffer; headers?: object; reason: string }[] = [
  {
    name: 'a huge body',
    body: () => r.issue().padEnd(2_000_000),
    headers: { connection: 'keep-alive' },
    reason: 'limits.bodyBytes',
  },
  {
    name: 'a huge body in chunks',
    body: () => r.issue().padEnd(2_000_000),
    headers: { 'transfer-encoding': 'chunked', connection: 'keep-alive' },
    reason: 'limits.bodyBytes',
  },
  {
    name: 'a compressed bomb',
    body: () => Buffer.concat(Array(900).fill(gzipSync(Buffer.alloc(1 << 20, ' ')))),
    reason: 'limits.bodyBytes',
  },
  { name: 'a deep body', body: () => inHeader('<a>'.repeat(100_000) + '</a>'.repeat(100_000)), reason: 'limits.depth' },
  { name: 'a wide body', body: () => inHeader('<a/>'.repeat(200_000)), reason: 'limits.elements' },
  {
    name: 'a mass of attributes',
    body: () => inHeader(`<a${many(80_000, (index) => ` a${index}=""`)}/>`),
    reason: 'limits.attributes',
  },
  {
    name: 'a mass of namespaces',
    body: () => inHeader(many(50, () => `<a${many(200, (index) => ` xmlns:n${index}="urn:n"`)}>`)),
    reason: 'limits.namespaces',
  },
  {
    name: 'a DTD',
    body: () => `<!DOCTYPE a [<!ENTITY x SYSTEM "file:///etc/passwd">]>${inHeader('<a>&x;</a>')}`,
    reason: 'DTD',
  },
  {
    name: 'a large batch',
    body: () => r.envelope(r.batch(Array(101).fill(r.rst('', 'BatchIssue')))),
    reason: 'limits.batchSize',
  },
];
