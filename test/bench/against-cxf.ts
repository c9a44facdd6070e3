import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../tools/servers/server-process.js';
import { http } from '../support/http.js';
import { buildJava, startJava } from '../support/java.js';
import { keyStoreOf, type Identity } from '../support/pki.js';
import * as r from '../support/requests.js';
import { folderWith, type Sts } from '../support/sts.js';
import { alternate, compare } from './figures.js';
import { cycle, post, rateOf, warm, type Target } from './load.js';
import { CONTENT, issuing, replyOf, typed } from './stage.js';

const PATIENCE = 6;
const WINDOW_SECONDS = 10;
// Three times what our validation cache holds, so that going round the pool never hits it.
const POOL = 3000;
const PROTECTED_REQUESTS = 1500;

export async function validating(url: string): Promise<Target> {
  const requests: Buffer[] = [];
  const fill = async () => {
    while (requests.length < POOL) {
      const { text } = await http(url, {
        body: typed(r.issue(CONTENT)),
        headers: { 'content-type': 'text/xml' },
        agent: undefined,
      });
      const token = /RequestedSecurityToken>(.*)<\/(\w+:)?RequestedSecurityToken>/s.exec(text)![1];
      requests.push(post(url, typed(r.validate(token, r.tokenType(`${r.T13}/RSTR/Status`)))));
    }
  };
  await Promise.all(Array.from({ length: 8 }, fill));
  const check = (body: string) => replyOf(body).verdict === 'valid' || Promise.reject(new Error(body));
  return { url, next: cycle(requests), check };
}

export async function againstCxf(sts: Sts, key: Identity, rounds: number, seconds: number) {
  await buildJava();
  const [server, client] = [startJava(), startJava()];
  const cxfUrl = `http://127.0.0.1:${await freePort()}`;
  const keyStore = keyStoreOf(key);
  await server.call('sts', {
    url: cxfUrl,
    keyStore,
    password: 'alice-password',
    UT: `${sts.url}/sts?wsdl`,
    Symmetric: `${sts.url}/sts/symmetric?wsdl`,
  });

  for (const [measure, make] of [
    ['Issue, login cache warm', (url: string) => issuing(url, key.cert)],
    ['Validate of SAML that is not cached', validating],
  ] as const) {
    const [ours, theirs] = [await make(`${sts.url}/sts`), await make(`${cxfUrl}/UT`)];
    await warm('CXF', theirs, PATIENCE, WINDOW_SECONDS);
    await warm('the STS', ours, PATIENCE, WINDOW_SECONDS / 2);
    const rates = await alternate(rounds, { ours: () => rateOf(ours, seconds), cxf: () => rateOf(theirs, seconds) });
    compare(measure, rates.ours, rates.cxf, 'CXF');
  }

  // CXF's client writes the requests beforehand. Each works once at our STS, and for five minutes at either.
  const file = join(folderWith(), 'requests');
  const credentials = {
    user: 'alice',
    password: 'alice-password',
    keyStore,
    stsCertificate: key.cert,
    appliesTo: r.PAYROLL,
    port: 'Symmetric_Port',
  };
  async function protectedRequests(url: string, count: number): Promise<Target> {
    await client.call('capture', { ...credentials, wsdl: `${url}?wsdl`, file, count: String(count) });
    const requests = readFileSync(file, 'utf8')
      .split('\0')
      .map((xml) => post(url, xml));
    const check = (body: string) =>
      replyOf(body).childNames('Body')[0] === 'EncryptedData' || Promise.reject(new Error(body));
    return { url, check, next: url.startsWith(cxfUrl) ? cycle(requests) : () => requests.pop() };
  }
  const [ours, theirs] = [`${sts.url}/sts/symmetric`, `${cxfUrl}/Symmetric`];
  for (let lap = 0; lap < 2; lap++)
    await warm('CXF', await protectedRequests(theirs, 500), PATIENCE / 2, WINDOW_SECONDS);
  await rateOf(await protectedRequests(ours, 4 * PROTECTED_REQUESTS), Infinity);
  const rates = await alternate(rounds, {
    ours: async () => rateOf(await protectedRequests(ours, PROTECTED_REQUESTS), Infinity),
    cxf: async () => rateOf(await protectedRequests(theirs, 500), seconds),
  });
  compare('Issue under the symmetric binding', rates.ours, rates.cxf, 'CXF');
  // The replies are encrypted, so CXF's client checks a sample of each side.
  for (const url of [ours, theirs]) {
    const { token } = await client.call('issue', { ...credentials, wsdl: `${url}?wsdl` });
    if (!token.includes('>alice<')) throw new Error(`A bad token from ${url}`);
  }
  await Promise.all([server.stop(), client.stop()]);
}
