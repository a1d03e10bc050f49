<script>
  import { pb } from '$lib/pb.js';
  import { onDestroy, onMount } from 'svelte';

  const filter = 'done = false';
  let tasks = $state([]);
  let unsubscribe;

  // After the first read, only events change the list.
  onMount(async () => {
    tasks = await pb.collection('tasks').getFullList({ filter, sort: 'created' });
    unsubscribe = await pb.collection('tasks').subscribe(
      '*',
      ({ action, record }) => {
        if (action === 'create') tasks = [...tasks, record];
        if (action === 'update') tasks = tasks.map((task) => (task.id === record.id ? record : task));
        if (action === 'delete') tasks = tasks.filter((task) => task.id !== record.id);
      },
      { filter },
    );
  });
  onDestroy(() => unsubscribe?.());

  async function add(event) {
    event.preventDefault();
    const form = new FormData(event.target);
    form.set('owner', pb.authStore.record.id);
    await pb.collection('tasks').create(form);
    event.target.reset();
  }
</script>

<form onsubmit={add}>
  <input name="title" aria-label="Title" />
  <input name="photos" aria-label="Photo" type="file" />
  <button>Add</button>
</form>
<ul>
  {#each tasks as task (task.id)}
    <li>
      <h2>{task.title}</h2>
      {#each task.photos as name}
        <img src={pb.files.getURL(task, name, { thumb: '100x100' })} alt={task.title} />
      {/each}
      <button onclick={() => pb.collection('tasks').update(task.id, { title: prompt('Title') })}>Rename</button>
      <button onclick={() => pb.collection('tasks').delete(task.id)}>Delete</button>
    </li>
  {/each}
</ul>
