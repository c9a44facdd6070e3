import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { text } from 'node:stream/consumers';

export async function http(url: string, { body, ...options }: Record<string, any> = {}) {
  const method = options.method ?? (body === undefined ? 'GET' : 'POST');
  const length = body !== undefined && method === 'DELETE' ? { 'content-length': Buffer.byteLength(body) } : {};
  const send = url.startsWith('https:') ? httpsRequest : httpRequest;
  const request = send(url, { agent: false, ...options, method, headers: { ...length, ...options.headers } });
  // The STS may answer and close before a large body is written.
  request.on('error', () => undefined);
  const [response] = await once(request.end(body), 'response');
  const content = await text(response);
  return {
    status: response.statusCode as number,
    headers: response.headers,
    text: content,
    get json() {
      return JSON.parse(content);
    },
  };
}

export const basic = (name: string, password = `${name}-password`) => ({
  authorization: `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`,
});
export const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
