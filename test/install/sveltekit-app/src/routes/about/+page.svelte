<script>
  let { data } = $props();
</script>

<h2>{data.heading}</h2>
