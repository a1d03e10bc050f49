import { byteLength } from '../../support/values.js';
import { invalidFilter } from '../errors.js';
import type { FilterNode, OperandNode, Operator, ValueNode } from './nodes.js';
import { type Token, tokenize } from './tokenizer.js';

const MAX_BYTES = 3500;
const MAX_COMPARISONS = 200;
const MAX_REMEMBERED = 200;

const remembered = new Map<string, FilterNode>();

/** A filter's tree. Throws the server's 400 for text that it would refuse. */
export function parseFilter(filter: string): FilterNode {
  if (filter.length > MAX_BYTES || (filter.length * 3 > MAX_BYTES && byteLength(filter) > MAX_BYTES)) {
    throw invalidFilter(0, `it is longer than ${MAX_BYTES} bytes`);
  }
  let tree = remembered.get(filter);
  if (!tree) {
    tree = new FilterParser(filter).parse();
    if (remembered.size >= MAX_REMEMBERED) remembered.clear();
    remembered.set(filter, tree);
  }
  return tree;
}

class FilterParser {
  private readonly tokens: Token[];
  private readonly end: Token;
  private position = 0;
  private comparisons = 0;

  constructor(filter: string) {
    this.tokens = tokenize(filter);
    this.end = { kind: 'end', text: '', at: filter.length };
  }

  parse(): FilterNode {
    return this.conditionsUntil('end');
  }

  private conditionsUntil(closer: ')' | 'end'): FilterNode {
    let conjunction = [this.condition()];
    const alternatives = [conjunction];
    let isOr = false;
    while (!this.accept(closer)) {
      // Before a bracket the server lets the joiner be left out, and repeats the last one.
      if (this.next.kind !== '(') {
        isOr = this.accept('||');
        if (!isOr && !this.accept('&&')) throw this.expected(closer === ')' ? '&&, || or ")"' : '&& or ||');
      }
      if (isOr) alternatives.push((conjunction = []));
      conjunction.push(this.condition());
    }
    return group(
      'or',
      alternatives.map((terms) => group('and', terms)),
    );
  }

  /** The server forgets a comparison that a bracket interrupts: `a = (b = 1)` means `b = 1`. */
  private condition(): FilterNode {
    if (this.accept('(')) return this.conditionsUntil(')');
    const left = this.operand();
    if (this.accept('(')) return this.conditionsUntil(')');
    const { text, at } = this.next;
    if (!this.accept('operator')) throw this.expected('an operator');
    if (this.accept('(')) return this.conditionsUntil(')');
    if (++this.comparisons > MAX_COMPARISONS) {
      throw invalidFilter(at, `it has more than ${MAX_COMPARISONS} comparisons`);
    }
    const operator = text.replace('?', '') as Operator;
    return { kind: 'comparison', left, operator, any: text[0] === '?', right: this.operand() };
  }

  private operand(): OperandNode {
    const { text, at } = this.next;
    if (!this.accept('call')) return this.value();
    const args: ValueNode[] = [];
    while (!this.accept(')')) {
      args.push(this.value());
      if (this.next.kind !== ')' && !this.accept(',')) throw this.expected('"," or ")"');
    }
    return { kind: 'call', name: text.slice(0, -1), args, at };
  }

  private value(): ValueNode {
    const { kind, text, at } = this.next;
    if (kind !== 'name' && kind !== 'string' && kind !== 'number') throw this.expected('a field or a value');
    this.position++;
    return { kind, text, at };
  }

  private get next(): Token {
    return this.tokens[this.position] ?? this.end;
  }

  private accept(kind: Token['kind']): boolean {
    const matches = this.next.kind === kind;
    if (matches) this.position++;
    return matches;
  }

  private expected(what: string): Error {
    const { kind, text, at } = this.next;
    return invalidFilter(at, `expected ${what}, found ${kind === 'end' ? 'the end' : JSON.stringify(text)}`);
  }
}

function group(kind: 'and' | 'or', terms: FilterNode[]): FilterNode {
  return terms.length === 1 && terms[0] ? terms[0] : { kind, terms };
}
