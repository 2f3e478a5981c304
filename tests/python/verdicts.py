"""The rules that the verdict of every run keeps."""

import csv
import math

from lasting import LastingTest


def shown(score):
    return score.get("kept", score)


class VerdictTest(LastingTest):
    def rows(self, test):
        with open(self.folder / f"out/tests/{test}.csv") as file:
            return list(csv.DictReader(file))

    def assert_true_verdict(self, printed):
        """Of the run in out/, which has an optimum and undisturbed tests. Returns its summary."""
        summary = self.summary("out")
        feedbacks = [name for name, own in summary["controllers"].items()
                     if own["status"] == "ok" and name != "optimum"]
        is_bad = dict.fromkeys(feedbacks, False)
        for test, scores in summary["tests"].items():
            rows = self.rows(test)
            saved = {row["state"] for row in rows if row["controller"] == "optimum" and row["status"] == "ok"}
            for row in rows:
                is_success = row["status"] == "ok" and float(row.get("excess", 0)) <= 1e-6
                self.assertFalse(float(row["gap"]) < 0, row)
                self.assertTrue(is_success or math.isnan(float(row["gap"])), row)
                if row["controller"] in is_bad and row["state"] in saved and not is_success:
                    is_bad[row["controller"]] = True
            for name in feedbacks:
                gaps = [float(row["gap"]) for row in rows if row["controller"] == name and row["gap"] != "nan"]
                self.assertEqual(len(gaps), shown(scores[name])["gap_count"])
                if gaps:
                    self.assertAlmostEqual(shown(scores[name])["mean_gap"], sum(gaps) / len(gaps),
                                           delta=1e-9 * max(gaps))
                    is_bad[name] |= sum(gaps) / len(gaps) > 0.05

        sound = []
        for name in feedbacks:
            own, trial = summary["controllers"][name], shown(summary["validation"][name])
            is_bad[name] |= trial["succeeded"] < shown(summary["validation"]["optimum"])["succeeded"]
            is_bad[name] |= (trial["mean_gap"] or 0) > 0.05
            self.assertEqual("shortfall" in own, is_bad[name], (name, own["warnings"]))
            self.assertEqual(f"Do not rely on {name}:" in printed, bool(own["warnings"]))
            self.assertLessEqual(own["loop_seconds"], own["worst_call_seconds"])
            sound += [] if own["warnings"] else [name]

        best = summary["recommended"]
        self.assertEqual(best is None, not sound)
        self.assertIn(summary.get("recommended_explicit", best), sound or [None])
        self.assertIn(f"Recommended: {best}," if best else "No controller is recommended", printed)
        for scores in summary["tests"].values():
            for name in sound:
                self.assertLess(shown(scores[best])["mean_gap"], shown(scores[name])["mean_gap"] + 1e-3)
        return summary
