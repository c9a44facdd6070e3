import { decodeXmlStream } from './decode.js';
import { XmlError } from './errors.js';
import { DEFAULT_XML_LIMITS, eventParser, type XmlEvents } from './parse.js';
import { brokenRuleIn } from './syntax-error.js';

// The parser holds a text, a comment or a start tag until it ends.
const MAX_CHARACTERS_BETWEEN_TAGS = 8_000_000;

/** Parses a document of any length in bounded memory, and lets other work run between its pieces. */
export async function streamXml(
  read: () => AsyncIterable<Buffer>,
  events: XmlEvents,
  isDone: () => boolean = () => false,
): Promise<void> {
  const parser = eventParser(events, { limits: { ...DEFAULT_XML_LIMITS, elements: Infinity } });
  let [hasBegun, sinceTag] = [false, 0];
  parser.on('opentagstart', () => (sinceTag = 0));
  parser.on('error', ({ message }) => {
    const rule = /unclosed tag|unexpected end/.test(message) ? 'it ends too early' : brokenRuleIn(message);
    throw new XmlError(`The XML is not well-formed at line ${parser.line}, column ${parser.column}: ${rule}.`);
  });
  for await (const piece of decodeXmlStream(read)) {
    const text: string = hasBegun ? piece : piece.trimStart();
    if (!hasBegun && /^<(!doctype\s+)?html\b/i.test(text)) throw new XmlError('It is a web page, and not XML.');
    hasBegun ||= text !== '';
    sinceTag += text.length;
    if (sinceTag > MAX_CHARACTERS_BETWEEN_TAGS)
      throw new XmlError(`The XML has more than ${MAX_CHARACTERS_BETWEEN_TAGS} characters between two tags.`);
    parser.write(text);
    if (isDone()) return;
  }
  if (!hasBegun) throw new XmlError('The XML is empty.');
  parser.close();
}
