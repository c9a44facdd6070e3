import peggy from 'peggy';
import { RuleError, type Place, type Rule } from './syntax.js';

// Its actions build the types of syntax.ts. Keywords and tags match in any letter case, and strings have no escapes.
const GRAMMAR = String.raw`
{ const at = () => ({ line: location().start.line, column: location().start.column }); }

Rules = _ rules:(@Rule _ (";" _ / !.))* { return rules; }
Rule = notes:(@Note _)* rule:Body { return { ...rule, name: notes.find(([key]) => key === 'rulename')?.[1] }; }
Note = "@" key:Name _ "=" _ text:Text { return [key, text]; }
Body = conditions:Condition|.., _ "&&" _| _ "=>" _ verb:("issue"i / "add"i) _ "(" _ action:Action _ ")"
  { return { at: at(), conditions, issues: verb.toLowerCase() === 'issue', action }; }

Condition
  = not:("not"i _)? "exists"i _ "(" _ tests:Tests _ ")"
    { return { at: at(), tests, count: { comparison: not ? '==' : '>', number: 0 } }; }
  / "count"i _ "(" _ tests:Tests _ ")" _ comparison:("==" / "!=" / "<=" / ">=" / "<" / ">") _ digits:Number
    { return { at: at(), tests, count: { comparison, number: Number(digits) } }; }
  / tag:(@Name _ ":" _)? tests:Tests { return { at: at(), tests, tag: tag ?? undefined }; }
Tests = "[" _ @Test|.., Comma| _ "]"
Test = field:Field _ operator:("==" / "!=" / "=~" / "!~") _ operand:Expression { return { field, operator, operand }; }

Action
  = "claim"i Is tag:Name { return { at: at(), kind: 'copy', tag }; }
  / "store"i Is store:Expression Comma "types"i Is "(" _ types:Expression|1.., Comma| _ ")" Comma "query"i Is query:Expression
    parameters:(Comma "param"i Is @Expression)* { return { at: at(), kind: 'store', store, types, query, parameters }; }
  / fields:(field:Field Is value:Expression { return { field, value }; })|1.., Comma| { return { at: at(), kind: 'new', fields }; }

Expression = parts:Term|1.., _ "+" _| { return parts.length === 1 ? parts[0] : { at: at(), kind: 'join', parts }; }
Term
  = text:Text { return { at: at(), kind: 'text', text }; }
  / "RegExReplace"i _ "(" _ input:Expression Comma pattern:Expression Comma replacement:Expression _ ")"
    { return { at: at(), kind: 'replace', input, pattern, replacement }; }
  / tag:Name _ "." _ field:Field { return { at: at(), kind: 'field', tag, field }; }
  / "(" _ @Expression _ ")"
Field
  = "Type"i { return { name: 'type' }; }
  / "ValueType"i { return { name: 'valueType' }; }
  / "Value"i { return { name: 'value' }; }
  / "Issuer"i { return { name: 'issuer' }; }
  / "OriginalIssuer"i { return { name: 'originalIssuer' }; }
  / "Properties"i _ "[" _ key:Text _ "]" { return { name: 'properties', key }; }

Text "a string in double quotes" = '"' @$[^"\n]* '"'
Name "a name" = name:$([a-z_]i [a-z0-9_]i*) { return name.toLowerCase(); }
Number "a number" = $[0-9]+
Comma = _ "," _
Is = _ "=" _
_ "space" = [ \t\n\u00a0]*
`;

let parser: peggy.Parser | undefined;

interface SyntaxProblem extends Error {
  readonly location?: { readonly start: Place & { readonly offset: number } };
}

function cureAt(text: string, offset: number, message: string): string {
  const line = text.slice(text.lastIndexOf('\n', offset - 1) + 1).split('\n', 1)[0] ?? '';
  const quote = /[\u2018\u2019\u201c-\u201e\u00ab\u00bb\u2033]/.exec(line)?.[0];
  if (quote)
    return `${quote} is a typographic quote, as web pages and word processors make them. Write a plain " instead`;
  if (text[offset] === '"' && line.split('"').length % 2 === 0)
    return 'a string does not end on its line. Join its lines, or add the closing "';
  return message.replace(/^E/, 'e').replace(/\.$/, '');
}

export function parseRules(source: string, file: string): Rule[] {
  const text = source.replace(/\r\n?/g, '\n');
  parser ??= peggy.generate(GRAMMAR);
  try {
    return parser.parse(text) as Rule[];
  } catch (error) {
    const { location, message } = error as SyntaxProblem;
    if (!location) throw new RuleError(file, { line: 1, column: 1 }, 'the rules are nested too deeply');
    throw new RuleError(file, location.start, cureAt(text, location.start.offset, message));
  }
}
