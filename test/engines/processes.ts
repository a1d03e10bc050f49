import { execFileSync } from 'node:child_process';

/** A process and all that it started, each with its resident memory in bytes. */
export function processTree(root) {
  const all = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,rss=,comm='], { encoding: 'utf8' })
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .map(([pid, parent, kilobytes, name]) => ({
      pid: +pid,
      parent: +parent,
      memory: kilobytes * 1024,
      name,
    }));
  const tree = all.filter(({ pid }) => pid === root);
  for (const { pid } of tree) tree.push(...all.filter(({ parent }) => parent === pid));
  return tree;
}
