import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../tools/servers/server-process.js';
import { http } from '../support/http.js';
import { buildJava, startJava } from '../support/java.js';
import { keyStoreOf, type Identity } from '../support/pki.js';
import * as r from '../support/requests.js';
import { folderWith, type Sts } from '../support/sts.js';
import { alternate, compare, median } from './figures.js';
import { cycle, latenciesOf, percentile, post, rateOf, warm, type Target } from './load.js';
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

/** Measures each of our set-ups and CXF in turn, and prints a row for each. */
async function rows(
  measure: string,
  rounds: number,
  urls: Record<string, string>,
  figureOf: (url: string) => Promise<number>,
) {
  const { CXF, ...ours } = await alternate(
    rounds,
    Object.fromEntries(Object.entries(urls).map(([name, url]) => [name, () => figureOf(url)])),
  );
  for (const [name, figures] of Object.entries(ours)) compare(`${measure}, ${name}`, figures, CXF, 'CXF');
  return median(CXF);
}

export async function againstCxf(
  setUps: Record<string, Sts>,
  key: Identity,
  rounds: number,
  seconds: number,
  wants: (part: string) => boolean,
) {
  const [sts] = Object.values(setUps);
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

  const urlsAt = (ours: string, theirs: string) => ({
    ...Object.fromEntries(Object.entries(setUps).map(([name, { url }]) => [name, url + ours])),
    CXF: cxfUrl + theirs,
  });
  const plain = urlsAt('/sts', '/UT');

  async function warmed(make: (url: string) => Target | Promise<Target>) {
    const targets: Record<string, Target> = {};
    for (const [name, url] of Object.entries(plain).reverse()) {
      targets[url] = await make(url);
      await (name === 'CXF' ? warm(name, targets[url], PATIENCE, WINDOW_SECONDS) : warm(name, targets[url], 2, 3));
    }
    return targets;
  }
  if (wants('cxf')) {
    const issue = await warmed((url) => issuing(url, key.cert));
    const most = await rows('Issue, login cache warm', rounds, plain, (url) => rateOf(issue[url], seconds));
    for (const arrivals of ['fixed', 'random'] as const)
      await rows(
        `p99 of Issue in ms at ${Math.round(most / 2)} a second, ${arrivals} arrivals`,
        rounds,
        plain,
        async (url) => {
          await rateOf(issue[url], 0.3);
          return percentile(await latenciesOf(issue[url], most / 2, seconds, arrivals), 0.99);
        },
      );
    const validate = await warmed(validating);
    await rows('Validate of SAML that is not cached', rounds, plain, (url) => rateOf(validate[url], seconds));
  }
  if (!wants('symmetric')) return void (await Promise.all([server.stop(), client.stop()]));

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
  async function capture(count: number) {
    await client.call('capture', { ...credentials, wsdl: `${sts.url}/sts/symmetric?wsdl`, file, count: String(count) });
    return readFileSync(file, 'utf8').split('\0');
  }
  function sending(url: string, messages: string[]): Target {
    const requests = messages.map((xml) => post(url, xml));
    const check = (body: string) =>
      replyOf(body).childNames('Body')[0] === 'EncryptedData' || Promise.reject(new Error(body));
    return { url, check, next: url.startsWith(cxfUrl) ? cycle(requests) : () => requests.pop() };
  }
  const symmetric = urlsAt('/sts/symmetric', '/Symmetric');
  const { CXF: theirs, ...ours } = symmetric;
  const forWarming = await capture(3 * PROTECTED_REQUESTS);

  for (let lap = 0; lap < 2; lap++)
    await warm('CXF', sending(theirs, await capture(500)), PATIENCE / 2, WINDOW_SECONDS);
  const messages = await capture(rounds * PROTECTED_REQUESTS);
  for (const url of Object.values<string>(ours)) await rateOf(sending(url, forWarming), Infinity);
  const unsent = Object.fromEntries(Object.values(symmetric).map((url) => [url, [...messages]]));
  await rows('Issue under the symmetric binding', rounds, symmetric, (url) =>
    rateOf(sending(url, unsent[url].splice(0, PROTECTED_REQUESTS)), url === theirs ? seconds : Infinity),
  );
  // The replies are encrypted, so CXF's client checks a sample of each side.
  for (const url of Object.values(symmetric)) {
    const { token } = await client.call('issue', { ...credentials, wsdl: `${url}?wsdl` });
    if (!token.includes('>alice<')) throw new Error(`A bad token from ${url}`);
  }
  await Promise.all([server.stop(), client.stop()]);
}
