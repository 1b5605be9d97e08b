"""The workflow's steps, which read and write a workspace. Rules and commands call these, and hold no logic."""
