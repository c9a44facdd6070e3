import { decodeUnicode } from '#lib/xml';

const ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f' };

function unescape(text: string): string {
  return text.replace(/\\(u[\da-fA-F]{4}|[^])/g, (_, code: string) =>
    code.length > 1 ? String.fromCharCode(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );
}

/** As java.util.Properties reads them. Its own encoding is Latin-1. */
export function readProperties(bytes: Buffer): Map<string, string> {
  const lines = (decodeUnicode(bytes) ?? bytes.toString('latin1'))
    .split(/\r\n?|\n/)
    .map((line) => line.trimStart())
    .filter((line) => !/^[#!]/.test(line))
    .join('\n')
    .replace(/\\[^]/g, (pair) => (pair === '\\\n' ? '' : pair))
    .split('\n');
  return new Map(
    lines.filter(Boolean).map((line) => {
      const [, key = '', value = ''] = /^((?:\\.|[^=:\s\\])*)\s*[=:]?\s*(.*)$/.exec(line) ?? [];
      return [unescape(key), unescape(value)];
    }),
  );
}
