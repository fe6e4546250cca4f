"""The rating task: what rating does a firm get?"""
