"""Runs on the connection that `loadmix.store.schema.migrate` has opened and locked."""

from alembic import context

from loadmix.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    transactional_ddl=True,
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
