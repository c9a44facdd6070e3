import type { XmlElement } from './tree.js';

const SECTION_ENDS: Readonly<Record<string, string>> = { '<![CDATA[': ']]>', '<!--': '-->' };

function findBareAmpersand(document: string): number | undefined {
  const marks = /<!\[CDATA\[|<!--|&(?!(?:amp|lt|gt|quot|apos|#\d{1,8}|#x[\da-fA-F]{1,8});)/g;
  for (let mark = marks.exec(document); mark; mark = marks.exec(document)) {
    const sectionEnd = SECTION_ENDS[mark[0]];
    if (!sectionEnd) return mark.index;
    marks.lastIndex = document.indexOf(sectionEnd, mark.index);
    if (marks.lastIndex < 0) return undefined;
  }
  return undefined;
}

function lineAndColumn(document: string, offset: number): string {
  let line = 1;
  let lineStart = 0;
  for (let end = document.indexOf('\n'); end >= 0 && end < offset; end = document.indexOf('\n', end + 1)) {
    line++;
    lineStart = end + 1;
  }
  return `line ${line}, column ${offset - lineStart + 1}`;
}

function isInPassword(element: XmlElement | undefined): boolean {
  return element !== undefined && (element.localName === 'Password' || isInPassword(element.parent));
}

/** After its position, the parser's message names the rule; what follows a colon or a quote is from the document. */
export function brokenRuleIn(parserMessage: string): string {
  return /^\d+:\d+: ([^:"{]+)/.exec(parserMessage)?.[1]?.replace(/\.$/, '') ?? 'syntax error';
}

/** Says where a document is broken and how to mend it, without quoting it: the broken part may be a password. */
export function explainSyntaxError(document: string, offset: number, parserMessage: string, open?: XmlElement): string {
  const broken = (at: number, cure: string): string =>
    `The XML is not well-formed at ${lineAndColumn(document, at)}: ${cure}`;
  const ampersand = findBareAmpersand(document);
  if (ampersand !== undefined && ampersand <= offset) {
    return broken(ampersand, 'a bare & starts an entity. Write it as &amp;, in a password too.');
  }
  if (offset >= document.length && /unclosed tag|unexpected end/.test(parserMessage)) {
    return broken(offset, 'it ends too early. Content-Length must count bytes, not characters.');
  }
  if (isInPassword(open)) {
    return broken(offset, 'the password holds markup. Write < as &lt;, > as &gt; and & as &amp;.');
  }
  return broken(offset, `${brokenRuleIn(parserMessage)}. In text, write < as &lt; and & as &amp;.`);
}
