import { useMutation, useQuery, useQueryClient } from '@tanstack/react-query';
import { pb } from './pb.js';

function useTaskMutation(mutationFn) {
  const queryClient = useQueryClient();
  const onSuccess = () => queryClient.invalidateQueries({ queryKey: ['tasks'] });
  return useMutation({ mutationFn, onSuccess }).mutate;
}

export function Tasks() {
  const { data: tasks } = useQuery({
    queryKey: ['tasks', 'open'],
    queryFn: () => pb.collection('tasks').getFullList({ filter: 'done = false', sort: 'created' }),
  });
  const add = useTaskMutation((form) => {
    form.set('owner', pb.authStore.record.id);
    return pb.collection('tasks').create(form);
  });
  const rename = useTaskMutation(({ id, title }) => pb.collection('tasks').update(id, { title }));
  const remove = useTaskMutation((id) => pb.collection('tasks').delete(id));

  return (
    <>
      <form action={add}>
        <input name="title" aria-label="Title" />
        <input name="photos" aria-label="Photo" type="file" />
        <button>Add</button>
      </form>
      <ul>
        {tasks?.map((task) => (
          <li key={task.id}>
            <h2>{task.title}</h2>
            {task.photos.map((name) => (
              <img key={name} src={pb.files.getURL(task, name)} alt={task.title} />
            ))}
            <button onClick={() => rename({ id: task.id, title: prompt('Title') })}>Rename</button>
            <button onClick={() => remove(task.id)}>Delete</button>
          </li>
        ))}
      </ul>
    </>
  );
}
