import { useQuery } from '@tanstack/react-query';
import { pb } from './pb.js';

export default function Done() {
  const { data } = useQuery({
    queryKey: ['tasks', 'done'],
    queryFn: () => pb.collection('tasks').getList(1, 20, { filter: 'done = true' }),
  });
  return data?.items.map((task) => <h2 key={task.id}>{task.title}</h2>);
}
