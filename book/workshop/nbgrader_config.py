c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "vecross"
c.ClearSolutions.code_stub = {
    "python": "# Type each number between its quotes, or put a calculation in place of the quotes."
}
c.ClearSolutions.text_stub = "*Double-click here, and write your answer.*"
# For `nbgrader zip_collect`: a file such as student_07_homework.ipynb belongs to student_07.
c.FileNameCollectorPlugin.named_regexp = r".*(?P<student_id>student_\d+)_(?P<file_id>homework)"
