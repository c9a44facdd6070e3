import { createHmac } from 'node:crypto';
import { expect } from 'vitest';
import { http } from './http.js';
import { createRealm, KEYCLOAK_URL, user } from './realm.js';
import { cli } from './sts.js';

const OTP_SECRET = 'a secret of 20 bytes';

/** RFC 6238, as an authenticator app computes it. */
export function oneTimeCode() {
  const counter = Buffer.alloc(8);
  counter.writeUInt32BE(Math.floor(Date.now() / 30_000), 4);
  const mac = createHmac('sha1', OTP_SECRET).update(counter).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

/** A realm that `setup` has prepared. Its user carol has a one-time code. */
export async function realmForBrowsers({ users = [], ...more }: Record<string, any> = {}, publicUrl?: string) {
  const carol = user('carol', { realmRoles: ['manager'] });
  const otp = {
    type: 'otp',
    secretData: JSON.stringify({ value: OTP_SECRET }),
    credentialData: JSON.stringify({ subType: 'totp', digits: 6, period: 30, algorithm: 'HmacSHA1' }),
  };
  const realm = await createRealm({
    users: [{ ...carol, credentials: [...carol.credentials, otp] }, ...users],
    otpPolicyType: 'totp',
    otpPolicyAlgorithm: 'HmacSHA1',
    otpPolicyDigits: 6,
    otpPolicyPeriod: 30,
    otpPolicyLookAheadWindow: 1,
    otpPolicyCodeReusable: true,
    ...more,
  });
  const setup = await cli(
    [
      'setup',
      '--keycloak-url',
      KEYCLOAK_URL,
      '--realm',
      realm.name,
      '--force',
      ...(publicUrl ? ['--public-url', publicUrl] : []),
    ],
    {
      env: { KC_ADMIN_PASSWORD: 'password' },
    },
  );
  expect([setup.code, setup.stderr]).toEqual([0, '']);
  return realm;
}

const unescape = (text: string) =>
  text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code)).replaceAll('&amp;', '&');

/** As much of a browser as a test of the protocol needs: cookies, and each step under the test's control. */
export class Visitor {
  readonly cookies = new Map<string, string>();

  constructor(private readonly options: Record<string, any> = {}) {}

  async get(url: string, form?: Record<string, string>) {
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const reply = await http(url, {
      ...this.options,
      body: form && String(new URLSearchParams(form)),
      headers: {
        ...this.options.headers,
        cookie,
        ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
      },
    });
    for (const line of reply.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
      if (/Max-Age=0/.test(line)) this.cookies.delete(name);
      else this.cookies.set(name, value);
    }
    const { status, headers, text } = reply;
    const fields = Object.fromEntries(
      [...text.matchAll(/name="(w\w+|SAML\w+|RelayState)"\s+value="([^"]*)"/gi)].map(([, name, value]) => [
        name,
        unescape(value),
      ]),
    );
    return {
      status,
      headers,
      text,
      fields,
      location: headers.location as string,
      action: unescape(/<form[^>]* action="([^"]*)"/.exec(text)?.[1] ?? ''),
    };
  }

  /** Fills in what Keycloak asks for. Returns the address that it sends the browser back to, and what it asked. */
  async atKeycloak(url: string, username = 'alice') {
    const asked: string[] = [];
    let page = await this.get(url);
    while (!page.location?.includes('/callback?')) {
      // Keycloak's page with the frames of a front-channel logout.
      const onward = /id="continue"[^>]*href="([^"]*)"/.exec(page.text)?.[1];
      if (onward) return { callback: unescape(onward), asked };
      if (asked.length > 3 || !(page.location ?? page.action))
        throw new Error(`Keycloak does not let ${username} in: ${page.text.slice(-3000)}`);
      if (!page.location) asked.push(page.text.includes('name="otp"') ? 'code' : 'password');
      page = await (page.location
        ? this.get(page.location)
        : this.get(
            page.action,
            asked.at(-1) === 'code' ? { otp: oneTimeCode() } : { username, password: `${username}-password` },
          ));
    }
    return { callback: page.location, asked };
  }

  /** From our address to our last page. */
  async through(url: string, username = 'alice') {
    const asked: string[] = [];
    let page: any = url.includes('/realms/') ? { location: url } : await this.get(url);
    while (page.location) {
      const trip = await this.atKeycloak(page.location, username);
      asked.push(...trip.asked);
      page = await this.get(trip.callback);
    }
    return { ...page, asked };
  }
}

/** The URLs that a page loads in images and frames. */
export const noticesIn = ({ text }: { text: string }) =>
  [...text.matchAll(/<(?:img|iframe)\s+src="([^"]*)"/g)].map(([, url]) => unescape(url));

export function linkIn({ text }: { text: string }, words: string) {
  const url = new RegExp(`href="([^"]*)"[^>]*>\\s*${words}`).exec(text)?.[1];
  return url && unescape(url);
}

/** What a person reads on a page. */
export const wordsIn = ({ text }: { text: string }) =>
  unescape(/<main>[^]*<\/main>/.exec(text)![0].replace(/<[^>]*>/g, '')).replace(/\s+/g, ' ');
