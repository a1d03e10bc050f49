/** A small seeded generator (xorshift), so that a failing run can be repeated. */
export class Random {
  private state: number;

  constructor(seed: number) {
    this.state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  }

  below(limit: number): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return Math.floor(((this.state >>> 0) / 2 ** 32) * limit);
  }

  chance(percent: number): boolean {
    return this.below(100) < percent;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)] as T;
  }

  /** Up to `most` distinct choices, possibly none. */
  some<T>(choices: readonly T[], most: number): T[] {
    return [
      ...new Set(Array.from({ length: choices.length && this.below(most + 1) }, () => this.pick(choices))),
    ];
  }

  id(): string {
    return Array.from({ length: 15 }, () => this.below(36).toString(36)).join('');
  }
}

export const seed = Number(process.env.DIFFERENTIAL_SEED ?? 1);
