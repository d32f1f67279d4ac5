"""Do these views hold everything in the database, and how do I write through them?"""
